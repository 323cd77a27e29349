"""A program that turns OpenStreetMap XML into PBF. All its work is inside libosmium, where Ctrl-C would not reach."""

import sys

import osmium


def convert(path: str, file_format: str, target: str) -> None:
    with (
        osmium.SimpleWriter(osmium.io.File(target, "pbf,add_metadata=version,pbf_compression=none")) as writer,
        osmium.io.Reader(osmium.io.File(path, file_format)) as reader,
    ):
        osmium.apply(reader, writer)


if __name__ == "__main__":
    try:
        convert(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error))
