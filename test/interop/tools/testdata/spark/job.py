"""Writes and reads tables with the console's text, by web identity, and through Iceberg's AssumeRole client."""
import os
import sys

session_text, first_command, endpoint, bucket, jobs_bucket, table_role = sys.argv[1:]
console = {}
exec(session_text, console)
spark = console["spark"]
rows = spark.range(4242, 4243)


def refused(call):
    try:
        call()
    except Exception as error:
        assert "Status Code: 403" in str(error), error
    else:
        raise AssertionError("a call outside the folder succeeded")


rows.write.mode("append").parquet(f"s3a://{bucket}/team/in/")
exec(first_command, console)
refused(lambda: spark.read.text(f"s3a://{bucket}/out/secret").collect())
print("folder credentials work", flush=True)

rows.write.parquet(f"s3a://{jobs_bucket}/bob/table")
assert spark.read.parquet(f"s3a://{jobs_bucket}/bob/table").collect() == rows.collect()
refused(lambda: rows.write.parquet(f"s3a://{jobs_bucket}/alice/table"))
print("web identity works", flush=True)

spark._jvm.System.setProperty("aws.accessKeyId", os.environ["CATALOG_KEY"])
spark._jvm.System.setProperty("aws.secretAccessKey", os.environ["CATALOG_SECRET"])
spark.conf.set("spark.sql.catalog.lake", "org.apache.iceberg.spark.SparkCatalog")
for name, value in {
    "type": "hadoop",
    "warehouse": f"s3a://{bucket}/team/in/warehouse",
    "io-impl": "org.apache.iceberg.aws.s3.S3FileIO",
    "s3.endpoint": endpoint,
    "s3.path-style-access": "true",
    "client.factory": "org.apache.iceberg.aws.AssumeRoleAwsClientFactory",
    "client.assume-role.arn": table_role,
    "client.assume-role.region": os.environ["AWS_REGION"],
}.items():
    spark.conf.set(f"spark.sql.catalog.lake.{name}", value)
rows.writeTo("lake.db.orders").create()
assert spark.table("lake.db.orders").collect() == rows.collect()
refused(lambda: spark.sql("CREATE TABLE lake.db.salaries (id bigint)"))
