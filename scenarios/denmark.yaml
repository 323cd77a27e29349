# SCREAM's question: small parks near the shore, or large ones far out? In base, and in each sensitivity, the
# optimiser may use both. PLACEMENT_DATA names the folder of the data.
name: Danish waters
currency: EUR
finance: {discount_rate: 0.06, years: 20}
grid: {crs: "EPSG:25832", cell_m: 1000}

layers:
  eez: {path: "${PLACEMENT_DATA}/denmark/eez.geojson"}
  land: {path: "${PLACEMENT_DATA}/denmark/land.gpkg"}
  inner-waters: {path: "${PLACEMENT_DATA}/denmark/depth_inner_waters_400m.tif"}
  north-sea: {path: "${PLACEMENT_DATA}/denmark/gebco_north_sea.nc", crs: "EPSG:4326"}
  relief: {path: "${PLACEMENT_DATA}/denmark/etopo5.tif"}
  protected: {path: "${PLACEMENT_DATA}/denmark/protected.geojson"}
  wind-farms: {path: "${PLACEMENT_DATA}/denmark/wind_farms.gpkg", where: "STATUS = 'Production'"}
  ships: {path: "${PLACEMENT_DATA}/denmark/cargo_2021.asc", crs: "EPSG:4326", accept: gaps}
  wind: {path: "${PLACEMENT_DATA}/wind_100m_world.tif"}
  # The paper does not list its 36 smaller and 12 larger harbours. These stand in for them.
  harbours: &ports
    path: "${PLACEMENT_DATA}/denmark/ports.csv"
    where: "\"Country Code\" = 'Denmark' AND \"Harbor Size\" <> 'Very Small'"
    x: Longitude
    y: Latitude
    crs: "EPSG:4326"
  large-harbours:
    <<: *ports
    where: >-
      "Country Code" = 'Denmark' AND "Harbor Size" <> 'Very Small' AND "Channel Depth (m)" >= 9
  bornholm: {<<: *ports, where: "\"Country Code\" = 'Denmark' AND Longitude > 14.9"}
  grid-132: &grid
    path: "${PLACEMENT_DATA}/denmark/substations.csv"
    quote: "'"
    where: "voltage >= 132 AND tags LIKE '%\"DK\"%'"
    x: x
    y: y
    crs: "EPSG:4326"
  grid-400: {<<: *grid, where: "voltage >= 380 AND tags LIKE '%\"DK\"%'"}

region: eez
sea:
  land: land
  smallest_island_km2: 100  # the paper measures from the mainland and large islands
  depth:  # the first layer with a value holds
    - {layer: inner-waters, positive: down}
    - {layer: north-sea, positive: up}
    - {layer: relief, positive: up}
terrain: relief

wind: {mean_speed: {100: wind}, shear: 0.11}
# The paper's availability and park efficiency, with the library's nearest curves within the Betz limit.
wakes: null  # SCREAM has one flat factor
energy: {model: weibull, k: 2, losses: 0.1, availability: 0.8, air_density: 1.225}
turbines:
  near: {part: sea, curve: S104/3400, rated_mw: 3.4, rotor_m: 104, hub_m: 80, mw_per_km2: 0.4}
  far: {part: sea, curve: AD116/5000, rated_mw: 5, rotor_m: 126, hub_m: 100, mw_per_km2: 0.6}

exclusions:
  bornholm: {layer: bornholm, buffer_m: 100000}  # its waters are not in the paper
  # Under 20 km and under 20 m is near shore, and all other water is far shore.
  beyond-20-km: {turbines: near, measure: distance, above: 20000}
  deeper-than-20-m: {turbines: near, measure: depth, above: 20}
  near-shore-water: {turbines: far, all_of: [{measure: distance, below: 20000}, {measure: depth, below: 20}]}
  protected-near: {turbines: near, layer: protected, buffer_m: 1000}
  protected-far: {turbines: far, layer: protected, buffer_m: 2000}
  other-uses-near: {turbines: near, layer: wind-farms, buffer_m: 1000}
  other-uses-far: {turbines: far, layer: wind-farms, buffer_m: 2000}
  # This grid has no stated unit and covers a fifth of the waters, so it only exercises the rule.
  shipping: {layer: ships, above: 1000}
  visible-near: {turbines: near, measure: visibility, above: 0.3}
  visible-far: {turbines: far, measure: visibility, above: 0.1}
  small-near: {turbines: near, smallest_patch_mw: 75}
  small-far: {turbines: far, smallest_patch_mw: 600}

costs:
  build-near: {turbines: near, model: scream, harbours: harbours}
  build-far: {turbines: far, model: scream, harbours: large-harbours}
  grid-near: {turbines: near, model: grid-link, access: grid-132}
  grid-far: {turbines: far, model: grid-link, access: grid-400}
  # These running costs are assumed: they are not the paper's.
  upkeep-near: &upkeep
    turbines: near
    model: scream-operation
    harbours: harbours
    per_mwh: 12
    per_mwh_km: 0.12
    far_per_mwh: 16
    far_per_mwh_km: 0.04
  upkeep-far: {<<: *upkeep, turbines: far, harbours: large-harbours}

targets: [17 TWh]

scenarios:
  near-shore: {turbines: {far: null}, targets: [2 TWh]}  # it cannot give 17
  far-shore: {turbines: {near: null}}
  # Table 3 can also be read as asking both 20 km and 20 m of far shore.
  far-shore-strict:
    turbines: {near: null}
    exclusions:
      within-20-km: {measure: distance, below: 20000}
      shallower-than-20-m: {measure: depth, below: 20}
  investment-low:
    costs: {build-near: &low {times: 0.75}, build-far: *low, grid-near: *low, grid-far: *low}
  investment-high:
    costs: {build-near: &high {times: 1.25}, build-far: *high, grid-near: *high, grid-far: *high}
  visibility-20: {exclusions: {visible-near: {above: 0.2}, visible-far: {above: 0.2}}}
  buffers-doubled:
    exclusions:
      protected-near: {buffer_m: 2000}
      protected-far: {buffer_m: 4000}
      other-uses-near: {buffer_m: 2000}
      other-uses-far: {buffer_m: 4000}
  discount-4: {finance: {discount_rate: 0.04}}
  discount-8: {finance: {discount_rate: 0.08}}
  power-density: {energy: {model: power-density, losses: null}}
