"""Smith's three lease areas off North Carolina, from the published Weibull fits. It needs no data."""

import placement

FITS = {
    "Wilmington West, 2005-2008": (2.2, 8.5),
    "Wilmington East, 2005-2008": (2.1, 9.7),
    "Wilmington East, 2014": (2.2, 10.8),
    "Kitty Hawk, 2005-2008": (2.0, 8.9),
    "Kitty Hawk, 2014": (2.0, 9.4),
}

for site, (k, scale) in FITS.items():
    turbines = placement.WindRecord.from_weibull(k, scale).turbines().set_index("turbine")
    for name, turbine in turbines.loc[["E-141/4200", "SCD168/8000"]].iterrows():
        print(f"{site:27} {name:12} capacity factor {turbine['capacity_factor']:.1%}  {turbine['lcoe']:.0f} $/MWh")

table = placement.WindRecord.from_weibull(*FITS["Wilmington East, 2005-2008"]).sensitivity("E-141/4200")
print("\nWilmington East, with each input 20 % lower and higher:")
print(table[["parameter", "value", "lcoe"]].round(3).to_string(index=False))
