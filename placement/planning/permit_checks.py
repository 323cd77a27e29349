"""Faults in what a study says of sound, flicker and homes, found before a solve and not after it."""

from placement.costs.registry import harm_of
from placement.homes.nearest import nearest_home_m
from placement.land.sampling import pixel_size_m
from placement.planning.exposure import has_exposure, rules_of_kind
from placement.planning.rules.noise_limit import NoiseLimit
from placement.planning.surroundings import Surroundings
from placement.progress import warn

COARSE_HOMES_M = 30


def check_surroundings(around: Surroundings) -> None:
    layers, study = around.layers, around.study
    if study.sound:
        around.homes().listening(around.sound)
    for name, rule in rules_of_kind(study, NoiseLimit).items():
        with study.places.at("rules", name):
            rule.limits_dba(around.homes())
    if has_exposure(study):
        around.standing()
    if study.homes and study.homes.id:
        with layers.about(study.homes.layer):
            around.homes().table(study.homes.id).column(study.homes.id)
    if study.homes and not harm_of(study, around.terms):  # or they would first be read when the plan is saved
        nearest_home_m(layers, study.homes, around.region, around.region.grid.centres(around.region.cells[:1]))
    if not (has_exposure(study) and study.homes):
        return
    layer = study.homes.layer
    if layers.is_raster(layer) and (size_m := pixel_size_m(layers.raster(layer), around.region.grid)) > COARSE_HOMES_M:
        layers.refuse(
            layer,
            "coarse",
            f"it has homes in pixels of {size_m:,.0f} m, and sound and flicker would be worked out at their centres. "
            "Real homes may be far over their limits, so use buildings.",
        )
    if not study.standing:
        for name in (name for name, own in study.layers.items() if own.osm == "wind-turbines"):
            if len(layers.features(name, around.region.grid.surroundings(0))):
                warn(f"Sound and shadow of the turbines in layer '{name}' are not counted. Name it as the 'fleet'.")
