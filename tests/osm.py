"""Small OpenStreetMap files, drawn in the metres of the test square."""

import osmium
import shapely

from tests.helpers import lonlat


class Map:
    def __init__(self):
        self.nodes, self.ways, self.relations, self.ids = [], [], [], {}

    def node(self, place, /, **tags):
        if place not in self.ids:
            self.ids[place] = len(self.ids) + 1
            lon, lat = lonlat(*place)
            self.nodes.append(f'<node id="{self.ids[place]}" lon="{lon:.7f}" lat="{lat:.7f}">{self.tags(tags)}</node>')
        return self.ids[place]

    def way(self, places, **tags):
        """None stands for a node that the file lacks."""
        places = places.exterior.coords if isinstance(places, shapely.Polygon) else getattr(places, "coords", places)
        nodes = "".join(f'<nd ref="{self.node(place) if place else 9999}"/>' for place in places)
        self.ways.append(f'<way id="{len(self.ways) + 1}">{nodes}{self.tags(tags)}</way>')
        return len(self.ways)

    def relation(self, outer, inner=(), **tags):
        roles = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        members = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles)
        tags = self.tags({"type": "multipolygon"} | tags)
        self.relations.append(f'<relation id="{len(self.relations) + 1}">{members}{tags}</relation>')

    def tags(self, tags):
        return "".join(f'<tag k="{key.replace("__", ":")}" v="{value}"/>' for key, value in tags.items())

    def save(self, folder, name="map.osm", backwards=False):
        objects = [*self.nodes, *self.ways, *self.relations][:: -1 if backwards else 1]
        (folder / "map.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(objects)}</osm>', "utf-8")
        if name != "map.osm":
            with osmium.SimpleWriter(folder / name) as writer:
                osmium.apply(str(folder / "map.osm"), writer)
        return folder / name
