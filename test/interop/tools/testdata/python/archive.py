"""Runs one query in DuckDB, with the credentials and endpoint of the environment."""

import os
import sys
from pathlib import Path

import duckdb
import duckdb_extension_httpfs

db = duckdb.connect(config={"autoinstall_known_extensions": False})
(extension,) = Path(duckdb_extension_httpfs.__path__[0]).rglob("*.duckdb_extension")
db.load_extension(str(extension))
db.execute(
    "CREATE SECRET (TYPE s3, KEY_ID ?, SECRET ?, SESSION_TOKEN ?, ENDPOINT ?, URL_STYLE 'path', USE_SSL false)",
    [
        os.environ["AWS_ACCESS_KEY_ID"],
        os.environ["AWS_SECRET_ACCESS_KEY"],
        os.environ["AWS_SESSION_TOKEN"],
        os.environ["AWS_ENDPOINT_URL"].removeprefix("http://"),
    ],
)
print(db.sql(sys.argv[1]).fetchall())
