"""Faults in what a study says of sound, flicker and homes, found before a solve and not after it."""

from placement.costs.registry import harm_of
from placement.errors import StudyError
from placement.homes.nearest import nearest_home_m
from placement.land.sampling import pixel_size_m
from placement.planning.exposure import has_exposure, rules_of_kind
from placement.planning.rules.noise_limit import NoiseLimit
from placement.planning.surroundings import Surroundings, flicker_of
from placement.progress import warn
from placement.study.settings import StudySettings

COARSE_HOMES_M = 30


def check_surroundings(around: Surroundings) -> None:
    layers, study = around.layers, around.study
    if study.sound:
        _require_method(study)
        around.homes().listening(around.sound)
        around.standing(around.sound)
    for name, rule in rules_of_kind(study, NoiseLimit).items():
        if study.sound or not isinstance(rule.max_dba, float):
            with study.places.at("rules", name):
                rule.limits_dba(around.homes())
    if flicker_of(study):
        around.standing(around.flicker)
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
    if not study.standing_for(study.sound or flicker_of(study)):
        for name in (name for name, own in study.layers.items() if own.osm == "wind-turbines"):
            if len(layers.features(name, around.region.grid.surroundings(0))):
                warn(f"Sound and shadow of the turbines in layer '{name}' are not counted, as it is not 'standing'.")


def _require_method(study: StudySettings) -> None:
    """These keys are those of ISO 9613-2, which is not the default."""
    assert study.sound
    given = study.sound.model_fields_set
    if "method" not in given and (keys := sorted(given & {"ground", "receiver_m", "surcharge_db"})):
        raise StudyError(
            f"'sound' has '{keys[0]}' but no 'method', so it is not clear which is meant. Write 'method: interim' or "
            "'general' for ISO 9613-2, or 'paper' for Hoffmann and Mier's formula.",
            study.places.of("sound"),
        )
