from tests.services.formats.files.tools.export import Export

BUILDINGS = {
    "Niagara history": Export(
        "\ufeffhistory:Site/AHU1\n\nTimestamp,Trend Flags,Status,Supply (°F),Return (°F)",
        "{west:%d-%b-%y %-I:%M:%S %p} EST,{{ }},{{ok}},{a} °F,{b} °F",
        ("Supply (°F)", "Return (°F)"),
    ),
    "Metasys trend": Export(
        "Date / Time,Name Path Reference,Object Name,Object Value,Units,Reliability",
        "{t:%-m/%-d/%Y %-I:%M:%S %p},S:NAE1/AHU1.SAT,SAT,{a},deg F,Reliable\n"
        "{t:%-m/%-d/%Y %-I:%M:%S %p},S:NAE1/AHU1.RAT,RAT,{b},deg F,Reliable",
        ("SAT", "RAT"),
    ),
    "Siemens Insight": Export(
        '"Key            Name:Suffix                                Trend Definitions Used"\n'
        '"Point_1:","AHU1.SAT","","10 minutes"\n"Point_2:","AHU1.RAT","","10 minutes"\n'
        '"Time Interval:","10 Minutes"\n"Date Range:","3/15/2024 00:00:00 - 3/18/2024 23:59:59"\n'
        '"Report Timings:","All Hours"\n""\n"<>Date","Time","Point_1","Point_2"',
        '"{t:%-m/%-d/%Y}","{t:%T}","{a}","{b}"',
        ("Point_1", "Point_2"),
        '" ******************************** End of Report *********************************"',
    ),
    "WebCTRL": Export(
        "North wing / AHU-1\nDate,Excel Time,Supply,Return,Notes",
        '"{west:%-m/%-d/%Y %-I:%M:%S %p} EST",{serial:.5f},{a},{b},',
        ("Supply", "Return"),
        newest_first=True,
    ),
    "Haystack": Export("ts,v0,v1", "{west:%FT%T}-05:00 New_York,{a}°F,{b}kW", ("v0", "v1")),
    "EnergyPlus weather viewer": Export(
        "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),RHum (%)",
        "{t:%m/%d/%Y},{t:%H:%M},{a},{b}",
        ("Dry-bulb (C)", "RHum (%)"),
    ),
    "utility meter": Export(
        "Name,A CUSTOMER\nAccount Number,123456\nService,Service 1\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),COST,NOTES",
        "Electric usage,{t:%F},{t:%H:%M},{end:%H:%M},{a},${b},",
        ("IMPORT (kWh)", "COST"),
    ),
    "grid operator's intervals": Export(
        '"MTU (UTC)","Forecast [MW]","Load [MW]"',
        '"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{a}","{b}"',
        ("Forecast [MW]", "Load [MW]"),
    ),
    "openHAB": Export(
        "item,time,value",
        ("Hall_Temp,{t:%FT%T}.000+0000,{a}", "Hall_RH,{t:%FT%T}.000+0000,{b}"),
        ("Hall_Temp", "Hall_RH"),
    ),
}
