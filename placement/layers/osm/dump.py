"""A program that prints an OpenStreetMap file as OPL text: the nodes and relations that have one of the given keys,
then every way with its nodes' locations.

It runs beside the parser, in a process of its own, and all its work is inside libosmium. Reading nodes before ways
in two passes makes the order of the file irrelevant.
"""

import sys

import osmium


def dump(path: str, file_format: str, index: str, keys: list[str]) -> None:
    locations = osmium.NodeLocationsForWays(osmium.index.create_map(index))
    locations.ignore_errors()
    passes = [(osmium.osm.NODE | osmium.osm.RELATION, [osmium.filter.KeyFilter(*keys)]), (osmium.osm.WAY, [])]
    with osmium.SimpleWriter(osmium.io.File("-", "opl,locations_on_ways=true,add_metadata=false")) as writer:
        for entities, filters in passes:
            with osmium.io.Reader(osmium.io.File(path, file_format), entities) as reader:
                osmium.apply(reader, locations, *filters, writer)


if __name__ == "__main__":
    try:
        dump(sys.argv[1], sys.argv[2], sys.argv[3], sys.argv[4:])
    except Exception as error:
        sys.exit(str(error))
