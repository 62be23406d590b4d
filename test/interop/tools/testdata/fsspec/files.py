"""Uses the folder of the bucket that is its argument as a file system."""
import sys

import fsspec

fs = fsspec.filesystem("s3")
inside = f"{sys.argv[1]}/team/in"
content = bytes(range(256)) * 24_000

with fs.open(f"{inside}/dir/a", "wb", block_size=5 << 20) as file:
    file.write(content)
fs.mv(f"{inside}/dir/a", f"{inside}/dir/b")
assert fs.isdir(inside)
assert fs.find(inside) == [f"{inside}/dir/b"]
assert fs.cat(f"{inside}/dir/b") == content
try:
    fs.cat(f"{sys.argv[1]}/out/secret")
except PermissionError:
    pass
else:
    raise AssertionError("read outside the folder")
