// Package snippet writes credentials in the languages of S3 clients, ready to paste.
//
// Every value is quoted for its language. INI has no quoting, so the two INI files hold only what
// keylease made or an operator configured, and never a bucket or prefix.
package snippet

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/shell"
)

const (
	// An older one ignores the endpoint, and calls AWS.
	newCLI = "The AWS CLI must be 2.13 or later."
	// profileName is not that of keylease login: the AWS CLI reads no profile from a file that has one twice.
	profileName = "keylease-console"
)

// Access is a credential and where to use it.
type Access struct {
	// Endpoint is SCHEME://HOST[:PORT].
	Endpoint, Region string
	AccessKeyID      string
	// Token is empty for a long-term key.
	Secret, Token secret.String
	// Folder is BUCKET/ or BUCKET/PREFIX/, as valid UTF-8, for the examples. Without it they list buckets.
	Folder string
}

// Snippet sets up one client.
type Snippet struct {
	ID, Title string
	// Where says where Text goes. Try, if set, is a first command.
	Where, Text, Try string
}

// All returns a snippet for each client.
func All(a Access) []Snippet {
	return []Snippet{a.shell(), a.profile(), a.rclone(), a.boto3(), a.duckDB(), a.spark()}
}

// settings writes a line for each name and value whose value is not empty.
func settings(line func(name, value string) string, pairs ...string) string {
	var text strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			text.WriteString(line(pairs[i], pairs[i+1]) + "\n")
		}
	}
	return text.String()
}

func ini(name, value string) string { return name + " = " + value }

// python relies on Go's escapes for valid UTF-8 all being Python's too.
func python(text string) string { return strconv.QuoteToASCII(text) }

func sql(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func (a Access) listCommand() string {
	if a.Folder == "" {
		return "aws s3 ls"
	}
	return "aws s3 ls " + shell.Quote("s3://"+a.Folder)
}

func (a Access) shell() Snippet {
	text := settings(shell.Export,
		"AWS_ACCESS_KEY_ID", a.AccessKeyID, "AWS_SECRET_ACCESS_KEY", a.Secret.Reveal(), "AWS_SESSION_TOKEN", a.Token.Reveal(),
		"AWS_REGION", a.Region, "AWS_DEFAULT_REGION", a.Region, "AWS_ENDPOINT_URL", a.Endpoint)
	if a.Token.IsZero() {
		text += "unset AWS_SESSION_TOKEN\n"
	}
	return Snippet{ID: "shell", Title: "Shell", Where: "Paste into bash or zsh. " + newCLI, Text: text, Try: a.listCommand()}
}

func (a Access) profile() Snippet {
	text := "[profile " + profileName + "]\n" + settings(ini,
		"aws_access_key_id", a.AccessKeyID, "aws_secret_access_key", a.Secret.Reveal(), "aws_session_token", a.Token.Reveal(),
		"region", a.Region, "endpoint_url", a.Endpoint)
	where := "Put in ~/.aws/config, in place of any profile of this name. " + newCLI
	return Snippet{ID: "profile", Title: "AWS profile", Where: where, Text: text, Try: a.listCommand() + " --profile " + profileName}
}

func (a Access) rclone() Snippet {
	text := "[keylease]\n" + settings(ini,
		"type", "s3", "provider", "Other",
		"access_key_id", a.AccessKeyID, "secret_access_key", a.Secret.Reveal(), "session_token", a.Token.Reveal(),
		"region", a.Region, "endpoint", a.Endpoint, "no_check_bucket", "true")
	return Snippet{ID: "rclone", Title: "rclone", Where: "Add to ~/.config/rclone/rclone.conf.", Text: text, Try: "rclone lsf " + shell.Quote("keylease:"+a.Folder)}
}

func (a Access) boto3() Snippet {
	argument := func(name, value string) string { return "    " + name + "=" + python(value) + "," }
	text := "import boto3\n\ns3 = boto3.client(\n    \"s3\",\n" + settings(argument,
		"aws_access_key_id", a.AccessKeyID, "aws_secret_access_key", a.Secret.Reveal(), "aws_session_token", a.Token.Reveal(),
		"region_name", a.Region, "endpoint_url", a.Endpoint) + ")\n"
	try := "print(s3.list_buckets())"
	if bucket, prefix, found := strings.Cut(a.Folder, "/"); found {
		try = fmt.Sprintf("print(s3.list_objects_v2(Bucket=%s, Prefix=%s))", python(bucket), python(prefix))
	}
	return Snippet{ID: "boto3", Title: "boto3", Where: "Paste into a script or notebook.", Text: text, Try: try}
}

func (a Access) duckDB() Snippet {
	scheme, host, _ := strings.Cut(a.Endpoint, "://")
	option := func(name, value string) string { return "    " + name + " " + sql(value) + "," }
	text := "CREATE OR REPLACE SECRET keylease (\n    TYPE s3,\n" + settings(option,
		"KEY_ID", a.AccessKeyID, "SECRET", a.Secret.Reveal(), "SESSION_TOKEN", a.Token.Reveal(),
		"REGION", a.Region, "ENDPOINT", host, "URL_STYLE", "path") + fmt.Sprintf("    USE_SSL %t\n);\n", scheme == "https")
	snippet := Snippet{ID: "duckdb", Title: "DuckDB", Where: "Run in DuckDB.", Text: text}
	if a.Folder != "" {
		snippet.Try = "SELECT * FROM glob(" + sql("s3://"+a.Folder+"*") + ");"
	}
	return snippet
}

func (a Access) spark() Snippet {
	provider := "org.apache.hadoop.fs.s3a.TemporaryAWSCredentialsProvider"
	if a.Token.IsZero() {
		provider = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
	}
	config := func(name, value string) string {
		return "    .config(" + python("spark.hadoop.fs.s3a."+name) + ", " + python(value) + ")"
	}
	text := "from pyspark.sql import SparkSession\n\nspark = (\n    SparkSession.builder\n" + settings(config,
		"aws.credentials.provider", provider, "access.key", a.AccessKeyID, "secret.key", a.Secret.Reveal(), "session.token", a.Token.Reveal(),
		"endpoint", a.Endpoint, "endpoint.region", a.Region, "path.style.access", "true") + "    .getOrCreate()\n)\n"
	snippet := Snippet{ID: "spark", Title: "Spark", Where: "Paste into PySpark, with hadoop-aws on its class path.", Text: text}
	if a.Folder != "" {
		snippet.Try = "spark.read.parquet(" + python("s3a://"+a.Folder) + ").show()"
	}
	return snippet
}
