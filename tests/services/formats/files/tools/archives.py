from tests.services.formats.files.tools.export import Export

ARCHIVES = {
    "DWD": Export(
        "STATIONS_ID;MESS_DATUM;  FF_10;  TT_10;eor",
        "         44;{t:%Y%m%d%H%M};{a:7};{b:7};eor",
        ("FF_10", "TT_10"),
    ),
    "MeteoSwiss": Export(
        "\nstn;time;tre200s0;ure200s0", "BER;{t:%Y%m%d%H%M};{a};{b}", ("tre200s0", "ure200s0")
    ),
    "Météo-France": Export(
        "POSTE;DATE;RR;T", "7510;{t:%Y%m%d%H%M};{ac};{bc}", ("RR", "T"), constants=("POSTE",)
    ),
    "FMI": Export(
        "Observation station,Year,Month,Day,Time [UTC],Wind [m/s],Air temperature [°C]",
        "Harbour,{t:%Y},{t:%-m},{t:%-d},{t:%H:%M},{a},{b}",
        ("Wind [m/s]", "Air temperature [°C]"),
    ),
    "SMHI": Export(
        "Stationsnamn;Stationsnummer;Mäthöjd\nHamn;98230;2.0\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud\n"
        "1996-10-01 00:00:00;2024-04-01 00:00:00;43.1;59.3\n\n"
        "Datum;Tid (UTC);Vind;Kvalitet;Temperatur;Kvalitet;;Tidsutsnitt:",
        "{t:%F};{t:%T};{a};G;{b};G",
        ("Vind", "Temperatur"),
    ),
    "Bureau of Meteorology": Export(
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,"
        "MI format in Universal coordinated time,Wind speed,Air Temperature,#",
        "hm,  9021,{t:%Y,%m,%d,%H,%M},{a:6},{b:6},#",
        ("Wind speed", "Air Temperature"),
    ),
    "PVGIS": Export(
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
        "Elevation (m):\t250\n\n\nSlope: 30 deg. \ntime,G(i),T2m",
        "{t:%Y%m%d:%H%M},{a},{b}",
        ("G(i)", "T2m"),
        "\nG(i): Global irradiance (W/m2)\nT2m: 2-m air temperature (degree Celsius)\n\n"
        "PVGIS (c) European Union, 2001-2024",
    ),
    "NREL MIDC": Export(
        "DATE (MM/DD/YYYY),EST,Global [W/m^2],Temperature [deg C]",
        "{t:%m/%d/%Y},{t:%H:%M},{a},{b}",
        ("Global [W/m^2]", "Temperature [deg C]"),
    ),
    "NREL MIDC, raw": Export(
        "Year,DOY,EST,Global [W/m^2],Temperature [deg C]",
        "{t:%Y},{t:%-j},{t:%-H%M},{a},{b}",
        ("Global [W/m^2]", "Temperature [deg C]"),
    ),
    "CAMS radiation": Export(
        "# Title: CAMS\n# Latitude: 55.7\n#\n# Observation period;GHI;DHI",
        "{t:%FT%T}.0/{end:%FT%T}.0;{a};{b}",
        ("GHI", "DHI"),
    ),
    "Open-Meteo": Export(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.52,13.42,38.0,0,GMT,GMT\n\ntime,wind (km/h),temperature_2m (°C)",
        "{t:%FT%H:%M},{a},{b}",
        ("wind (km/h)", "temperature_2m (°C)"),
    ),
    "ERDDAP": Export(
        "station,time,wspd,atmp\n,UTC,m s-1,degree_C",
        "44013,{t:%FT%TZ},{a},{b}",
        ("wspd", "atmp"),
    ),
    "tide gauge": Export(
        "Date Time, Water Level, Sigma, Quality ",
        "{t:%F %H:%M},{a},{b},v",
        ("Water Level", "Sigma"),
    ),
    "climate reference network": Export(
        "WBANNO UTC_DATE UTC_TIME LST_DATE LST_TIME WIND AIR_TEMPERATURE",
        "53131 {t:%Y%m%d %H%M} {west:%Y%m%d %H%M} {a:7} {b:7}",
        ("WIND", "AIR_TEMPERATURE"),
        constants=("WBANNO",),
    ),
    "OpenAQ": Export(
        "location_id,location_name,parameter,value,unit,datetimeUtc,datetimeLocal,latitude",
        "21,Park,pm25,{a},µg/m³,{t:%FT%TZ},{east:%FT%T}+01:00,48.1\n"
        "21,Park,no2,{b},µg/m³,{t:%FT%TZ},{east:%FT%T}+01:00,48.1",
        ("pm25", "no2"),
    ),
    "air quality with dots in its times": Export(
        "Date;Time;CO(GT);T;;",
        "{t:%d/%m/%Y};{t:%H.%M.%S};{ac};{bc};;",
        ("CO(GT)", "T"),
        ";;;;;\n;;;;;",
    ),
}
