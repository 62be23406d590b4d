"""Writes and reads one night's table, waits for a line, and does the next night's."""
import sys

from pyspark.sql import SparkSession

endpoint, bucket = sys.argv[1:]
spark = (
    SparkSession.builder.config("spark.hadoop.fs.s3a.endpoint", endpoint)
    .config("spark.hadoop.fs.s3a.endpoint.region", "us-east-1")
    .config("spark.hadoop.fs.s3a.path.style.access", "true")
    .getOrCreate()
)


def run(date: str) -> None:
    table, rows = f"s3a://{bucket}/jobs/own/{date}", spark.range(3)
    rows.write.parquet(table)
    assert spark.read.parquet(table).collect() == rows.collect()


run("2026-01-31")
print("waiting", flush=True)
input()
run("2026-02-01")
try:
    spark.read.text(f"s3a://{bucket}/jobs/neighbour/secret").collect()
except Exception as error:
    assert "Status Code: 403" in str(error), error
else:
    raise AssertionError("the neighbour's object was read")
