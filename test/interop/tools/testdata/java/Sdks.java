import com.amazonaws.client.builder.AwsClientBuilder.EndpointConfiguration;
import com.amazonaws.services.s3.AmazonS3ClientBuilder;
import com.amazonaws.services.s3.model.AmazonS3Exception;
import com.amazonaws.services.securitytoken.AWSSecurityTokenServiceClientBuilder;
import com.amazonaws.services.securitytoken.model.GetCallerIdentityRequest;
import software.amazon.awssdk.core.sync.RequestBody;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.S3Exception;
import software.amazon.awssdk.services.sts.StsClient;

/** Uses the folder of the bucket that is its argument with both SDKs. Over HTTP, each signs a body in chunks. */
public class Sdks {
  static final String BODY = "0123456789".repeat(30_000);

  public static void main(String[] args) {
    check(version1(args[0]).equals(version2(args[0])), "the SDKs disagree on the caller");
  }

  static String version1(String bucket) {
    var endpoint = new EndpointConfiguration(System.getenv("AWS_ENDPOINT_URL"), System.getenv("AWS_REGION"));
    var s3 = AmazonS3ClientBuilder.standard().withEndpointConfiguration(endpoint).enablePathStyleAccess().build();
    s3.putObject(bucket, "team/in/v1 a+b", BODY);
    check(s3.getObjectAsString(bucket, "team/in/v1 a+b").equals(BODY), "v1 read another body");
    check(s3.listObjects(bucket, "team/in/").getObjectSummaries().get(0).getKey().equals("team/in/v1 a+b"), "v1 listed another key");
    try {
      s3.putObject(bucket, "out/secret", "changed");
      check(false, "v1 wrote outside the folder");
    } catch (AmazonS3Exception e) {
      check(e.getErrorCode().equals("AccessDenied"), e.toString());
    }
    return AWSSecurityTokenServiceClientBuilder.standard().withEndpointConfiguration(endpoint).build()
        .getCallerIdentity(new GetCallerIdentityRequest()).getArn();
  }

  static String version2(String bucket) {
    try (var s3 = S3Client.builder().forcePathStyle(true).build(); var sts = StsClient.create()) {
      s3.headBucket(r -> r.bucket(bucket));
      s3.putObject(r -> r.bucket(bucket).key("team/in/v2 a+b"), RequestBody.fromString(BODY));
      check(s3.getObjectAsBytes(r -> r.bucket(bucket).key("team/in/v2 a+b")).asUtf8String().equals(BODY), "v2 read another body");
      check(s3.listObjectsV2(r -> r.bucket(bucket).prefix("team/in/")).keyCount() == 2, "v2 did not list both keys");
      try {
        s3.putObject(r -> r.bucket(bucket).key("out/secret"), RequestBody.fromString("changed"));
        check(false, "v2 wrote outside the folder");
      } catch (S3Exception e) {
        check(e.awsErrorDetails().errorCode().equals("AccessDenied"), e.toString());
      }
      return sts.getCallerIdentity().arn();
    }
  }

  static void check(boolean holds, String otherwise) {
    if (!holds) throw new AssertionError(otherwise);
  }
}
