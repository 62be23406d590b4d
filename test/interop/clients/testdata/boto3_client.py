"""Uses a session limited to in/ through boto3. See runScript in scripts_test.go."""

import io
import os
import pathlib
import sys

import boto3
import urllib3
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import ClientError

bucket, source = sys.argv[1], pathlib.Path(sys.argv[2])
files = {str(path.relative_to(source)): path.read_bytes() for path in source.rglob("*") if path.is_file()}
browser = urllib3.PoolManager(ca_certs=os.environ.get("AWS_CA_BUNDLE"), retries=False)


def client(**config):
    return boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"], config=Config(**config))


s3 = client()


def read(key, **options):
    return s3.get_object(Bucket=bucket, Key=key, **options)["Body"].read()


def refused(code, call, **arguments):
    try:
        call(Bucket=bucket, **arguments)
    except ClientError as error:
        assert error.response["Error"]["Code"] == code, error
    else:
        raise AssertionError(f"{call.__name__}({arguments}) was not refused")


def answered(response, status, text=b""):
    assert response.status == status and text in response.data, (response.status, response.data)


def transfers():
    parts = TransferConfig(multipart_threshold=5 << 20, multipart_chunksize=5 << 20)
    for name, content in files.items():
        s3.upload_file(str(source / name), bucket, f"in/a/{name}", Config=parts)
        s3.copy({"Bucket": bucket, "Key": f"in/a/{name}"}, bucket, f"in/b/{name}", Config=parts)
        download = io.BytesIO()
        s3.download_fileobj(bucket, f"in/b/{name}", download, Config=parts)
        assert download.getvalue() == content, name
    assert read("in/a/large", Range="bytes=-10") == files["large"][-10:]
    for listing in ("list_objects", "list_objects_v2"):
        pages = s3.get_paginator(listing).paginate(Bucket=bucket, Prefix="in/a/", PaginationConfig={"PageSize": 3})
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", [])]  # a page may be empty
        assert keys == sorted(f"in/a/{name}" for name in files), (listing, keys)


def checksums():
    for algorithm in ("CRC32", "SHA1", "SHA256"):
        s3.put_object(Bucket=bucket, Key="in/sum", Body=algorithm.encode(), ChecksumAlgorithm=algorithm)
        assert read("in/sum", ChecksumMode="ENABLED") == algorithm.encode()


def outside_the_prefix():
    refused("AccessDenied", s3.get_object, Key="out/secret")
    refused("AccessDenied", s3.put_object, Key="out/secret", Body=b"x")
    refused("AccessDenied", s3.copy_object, Key="in/stolen", CopySource={"Bucket": bucket, "Key": "out/secret"})
    refused("AccessDenied", s3.list_objects_v2)


def presigned(signer, marker):
    def url(method, key, **options):
        return signer.generate_presigned_url(method, {"Bucket": bucket, "Key": key}, **options)

    for name in files.keys() - {"large"}:
        answered(browser.request("PUT", url("put_object", f"in/put/{name}"), body=marker.encode()), 200)
        assert read(f"in/put/{name}") == marker.encode(), name
    good = url("get_object", "in/a/a+b")
    assert marker in good, good
    answered(browser.request("GET", good.replace("/in/a/", "/in/b/")), 403, b"SignatureDoesNotMatch")
    answered(browser.request("GET", url("get_object", "out/secret")), 403, b"AccessDenied")
    print(good)


def browser_post(signer):
    def post(key, content, /, **changed):
        form = signer.generate_presigned_post(bucket, key, Conditions=[["content-length-range", 1, 10]])
        return browser.request("POST", form["url"], fields={**form["fields"], **changed, "file": ("a b.txt", content)})

    answered(post("in/post/${filename}", b"first"), 204)
    answered(post("in/post/${filename}", b"over ten bytes"), 400, b"EntityTooLarge")
    answered(post("in/post/other", b"second", key="in/post/a b.txt"), 403, b"AccessDenied")
    answered(post("out/secret", b"second"), 403, b"AccessDenied")
    assert read("in/post/a b.txt") == b"first"
    s3.delete_object(Bucket=bucket, Key="in/post/a b.txt")


transfers()
checksums()
outside_the_prefix()
for version, marker in (("s3", "AWSAccessKeyId="), ("s3v4", "X-Amz-Credential=")):
    signer = client(signature_version=version)
    presigned(signer, marker)
    browser_post(signer)
