"""Writes and reads a table with each library. Arguments: the bucket, and the console's two texts for DuckDB."""
import os
import sys

import deltalake
import duckdb
import duckdb_extension_httpfs
import pyarrow
import pyarrow.fs
import pyarrow.parquet

bucket, create_secret, first_query = sys.argv[1:]
inside, outside = f"{bucket}/team/in", f"{bucket}/out"
table = pyarrow.table({"n": [1, 2, 3]})


def refused(call, *texts):
    try:
        call()
    except Exception as error:
        assert any(text in str(error) for text in texts), error
    else:
        raise AssertionError("a call outside the folder succeeded")


arrow = pyarrow.fs.S3FileSystem(endpoint_override=os.environ["AWS_ENDPOINT_URL"], region=os.environ["AWS_REGION"])
pyarrow.parquet.write_table(table, f"{inside}/arrow/0.parquet", filesystem=arrow)
assert pyarrow.parquet.read_table(f"{inside}/arrow", filesystem=arrow) == table
assert arrow.get_file_info(inside).type == pyarrow.fs.FileType.Directory
refused(lambda: arrow.open_input_file(f"{outside}/secret"), "ACCESS_DENIED")

options = {"allow_http": "true"}
for _ in range(2):
    deltalake.write_deltalake(f"s3://{inside}/delta", table, mode="append", storage_options=options)
assert deltalake.DeltaTable(f"s3://{inside}/delta", storage_options=options).to_pyarrow_table().num_rows == 6
refused(lambda: deltalake.write_deltalake(f"s3://{outside}/delta", table, storage_options=options), "403", "AccessDenied")

# DuckDB must do with the console's text alone.
for name in [name for name in os.environ if name.startswith("AWS_") and name != "AWS_EC2_METADATA_DISABLED"]:
    del os.environ[name]
db = duckdb.connect(config={"autoinstall_known_extensions": False})
(extension,) = (
    os.path.join(directory, name)
    for directory, _, names in os.walk(duckdb_extension_httpfs.__path__[0])
    for name in names
    if name.endswith(".duckdb_extension")
)
db.load_extension(extension)
db.execute(create_secret)
db.execute(f"COPY (FROM 's3://{inside}/arrow/*.parquet') TO 's3://{inside}/duck.parquet'")
assert db.sql(f"SELECT sum(n) FROM 's3://{inside}/duck.parquet'").fetchall() == [(6,)]
assert (f"s3://{inside}/duck.parquet",) in db.sql(first_query).fetchall()
refused(lambda: db.sql(f"FROM read_text('s3://{outside}/secret')").fetchall(), "403")
