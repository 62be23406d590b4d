package snippet

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/secret"
)

func TestAFolderIsQuotedForEachLanguage(t *testing.T) {
	want := map[string]string{
		"shell":   `aws s3 ls 's3://b/'\''"$(x)\/'`,
		"profile": `aws s3 ls 's3://b/'\''"$(x)\/' --profile keylease-console`,
		"rclone":  `rclone lsf 'keylease:b/'\''"$(x)\/'`,
		"boto3":   `print(s3.list_objects_v2(Bucket="b", Prefix="'\"$(x)\\/"))`,
		"duckdb":  `SELECT * FROM glob('s3://b/''"$(x)\/*');`,
		"spark":   `spark.read.parquet("s3a://b/'\"$(x)\\/").show()`,
	}
	for _, s := range All(Access{Endpoint: "https://s3.example.com", Token: secret.New("the-token"), Folder: `b/'"$(x)\/`}) {
		if s.Try != want[s.ID] || !strings.Contains(s.Text, "the-token") || !strings.Contains(s.Text, "s3.example.com") {
			t.Errorf("%s:\n%s%s", s.ID, s.Text, s.Try)
		}
	}
}

func TestALongTermKeyHasNoToken(t *testing.T) {
	for _, s := range All(Access{Endpoint: "http://127.0.0.1:9878", AccessKeyID: "ID", Secret: secret.New("s")}) {
		text, unsets := strings.CutSuffix(s.Text, "unset AWS_SESSION_TOKEN\n")
		if text = strings.ToLower(text); strings.Contains(text, "token") || strings.Contains(text, "temporary") || unsets != (s.ID == "shell") {
			t.Errorf("%s:\n%s", s.ID, s.Text)
		}
	}
}
