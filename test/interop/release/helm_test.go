//go:build interop

package release

import (
	"encoding/base64"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/iam"
	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

const (
	helmPackage = "kubernetes-helm=4.2.0"
	withAStore  = `settings:
  backends: [{name: store, endpoint: "https://store.example.com", access_key_id: K, secret_access_key_file: /run/keylease/secrets/store-secret}]
`
	withEverything = withAStore + `  limits: {per_identity: {requests_per_second: 1000000}}
  web_identity: {providers: [{name: sso, issuer: "https://sso.example.com", audiences: [keylease]}]}
clusterIssuer: {enabled: true}
image: {pullSecrets: [one, two]}
podAnnotations: {mesh: "on"}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
networkPolicy: {adminFrom: [{ipBlock: {cidr: 10.0.0.0/8}}]}
`
)

// manifest is what these tests read of any Kubernetes object.
type manifest struct {
	Kind       string
	Metadata   struct{ Name string }
	Data       map[string]string
	BinaryData map[string]string `yaml:"binaryData"`
	Spec       struct {
		Claims   []manifest `yaml:"volumeClaimTemplates"`
		Template struct {
			Spec struct {
				MountsToken bool `yaml:"automountServiceAccountToken"`
				Volumes     []struct{ Name string }
				Containers  []struct {
					Args  []string
					Ports []struct {
						Port string `yaml:"containerPort"`
					}
					Mounts []struct {
						Name string
						Path string `yaml:"mountPath"`
					} `yaml:"volumeMounts"`
				}
			}
		}
	}
}

func TestHelmChart(t *testing.T) {
	t.Parallel()
	helm, chart := installHelm(t), filepath.Join(conformance.ModuleRoot(t), "deploy", "helm", "keylease")
	render := func(t *testing.T, values string, args ...string) map[string]manifest {
		args = append([]string{chart, "--values", harness.WriteFile(t, "values.yaml", values)}, args...)
		helm.Run(t, append([]string{"lint", "--strict"}, args...)...)
		return manifests(t, helm.Run(t, append([]string{"template", "kl"}, args...)...))
	}
	for name, values := range map[string]string{
		"the defaults": withAStore,
		"everything":   withEverything,
		"plain HTTP and Vault": withAStore + "  kms: {vault: {url: 'https://vault.example.com', token_file: /run/keylease/secrets/token}}\n" +
			"tls: {secretName: ''}\nstorage: {size: ''}\nserviceMonitor: {enabled: true}\naccess: {file: 'users: {}'}\n",
	} {
		t.Run(name, func(t *testing.T) { wantSettingsToFitThePod(t, render(t, values)) })
	}

	t.Run("the access file", func(t *testing.T) {
		objects := render(t, withEverything, "--set-file", "access.file="+harness.WriteFile(t, "access.yaml", "users:\r\n  etl: {policies: [s3-read-only]}\r\n"))
		for _, kind := range []string{"ServiceMonitor", "PodDisruptionBudget", "NetworkPolicy"} {
			if objects[kind+"/kl"].Kind == "" {
				t.Errorf("there is no %s", kind)
			}
		}
		file, err := base64.StdEncoding.DecodeString(objects["ConfigMap/kl-access"].BinaryData["access.yaml"])
		harness.Check(t, err)
		args := objects["Job/kl-access"].Spec.Template.Spec.Containers[0].Args
		args[slices.Index(args, "/etc/keylease/access.yaml")] = harness.WriteFile(t, "mounted.yaml", string(file))
		server := harness.Start(t, "")
		server.CLI(t, server.Admin).Run(t, args...)
		_, err = server.IAM(server.Admin).GetUser(t.Context(), &iam.GetUserInput{UserName: new("etl")})
		harness.Check(t, err)
	})

	helm.Fail(t, "add your S3 store", "template", "kl", chart)
	for slip, message := range map[string]string{"replicaCount: 1": "replicaCount", "image: {tag: 1.10}": "want string", "  listen: {s3: ':9000'}": "are fixed"} {
		helm.Fail(t, message, "template", "kl", chart, "--values", harness.WriteFile(t, "slip.yaml", withAStore+slip))
	}
}

func wantSettingsToFitThePod(t *testing.T, objects map[string]manifest) {
	settings, nodes := objects["ConfigMap/kl"].Data["keylease.yaml"], objects["StatefulSet/kl"].Spec
	pod := nodes.Template.Spec
	cfg := checkSettings(t, settings, "/run/keylease", map[string]string{"secrets/postgres-url": "postgres://db/keylease", "secrets/store-secret": "s"})
	if ports := pod.Containers[0].Ports; ports[0].Port != port(cfg.Listen.S3) || ports[1].Port != port(cfg.Listen.Admin) {
		t.Errorf("the pod has the ports %v, and listens on %+v", ports, cfg.Listen)
	}
	var volumes, mounted []string
	for _, volume := range pod.Volumes {
		volumes = append(volumes, volume.Name)
	}
	for _, claim := range nodes.Claims {
		volumes = append(volumes, claim.Metadata.Name)
	}
	for _, mount := range pod.Containers[0].Mounts {
		if slices.Contains(volumes, mount.Name) {
			mounted = append(mounted, mount.Path)
		}
	}
	if pod.MountsToken {
		mounted = append(mounted, "/var/run/secrets/kubernetes.io/serviceaccount")
	}
	for _, path := range regexp.MustCompile(` (/\S+)`).FindAllStringSubmatch(settings+" "+strings.Join(pod.Containers[0].Args, " "), -1) {
		if !slices.Contains(mounted, filepath.Dir(path[1])) {
			t.Errorf("%s is in none of the pod's volumes", path[1])
		}
	}
}

// manifests returns the objects by KIND/NAME.
func manifests(t *testing.T, text string) map[string]manifest {
	objects, decoder := map[string]manifest{}, yaml.NewDecoder(strings.NewReader(text))
	for {
		var object manifest
		err := decoder.Decode(&object)
		if errors.Is(err, io.EOF) {
			return objects
		}
		harness.Check(t, err)
		objects[object.Kind+"/"+object.Metadata.Name] = object
	}
}

func installHelm(t *testing.T) harness.Tool {
	cache, err := os.UserCacheDir()
	harness.Check(t, err)
	prefix := filepath.Join(cache, "keylease-clients", helmPackage)
	if _, err := os.Stat(prefix + "/bin/helm"); err != nil {
		install := exec.CommandContext(t.Context(), "micromamba", "create", "-y", "-p", prefix, "-c", "conda-forge", "--override-channels", helmPackage)
		if output, err := install.CombinedOutput(); err != nil {
			t.Fatalf("Helm comes from conda-forge, so micromamba must be on PATH: %v\n%s", err, output)
		}
	}
	return harness.NewTool(t, prefix+"/bin/helm")
}
