from tests.services.formats.files.tools.export import Export

DATABASES = {
    "InfluxDB shell": Export(
        "name,time,flow,temp", "pump,{unix}000000000,{a},{b}", ("flow", "temp")
    ),
    "InfluxDB shell, aligned": Export(
        "name: pump\ntime                flow   temp\n----                ----   ----",
        "{unix}000000000 {a:<6} {b}",
        ("flow", "temp"),
    ),
    "Timestream": Export(
        "measure_name,time,measure_value::double",
        "flow,{t:%F %T}.000000000,{a}\ntemp,{t:%F %T}.000000000,{b}",
        ("flow", "temp"),
    ),
    "Zabbix": Export("itemid,value,clock,ns", "23,{a},{unix},0\n42,{b},{unix},0", ("23", "42")),
    "ThingsBoard": Export(
        "Timestamp;Entity Name;flow;temp",
        "{t:%F %T};Pump A;{a};{b}",
        ("flow", "temp"),
        newest_first=True,
    ),
    "Kibana": Export(
        '"@timestamp",flow,temp', '"{t:%b %-d, %Y @ %T}.000",{a},{b}', ("flow", "temp")
    ),
    "MySQL shell": Export(
        "+---------------------+-------+--------+\n| ts                  | flow  | temp   |\n"
        "+---------------------+-------+--------+",
        "| {t:%F %T} | {a:5} | {b:6} |",
        ("flow", "temp"),
        "+---------------------+-------+--------+\n60 rows in set (0.00 sec)",
    ),
    "PostgreSQL": Export("id,ts,flow,temp", "{n},{east:%F %T}+01,{a},{b}", ("flow", "temp")),
    "Oracle": Export(
        '"TS","FLOW","TEMP"', "{t:%d-%b-%y %I.%M.%S}.000000000 {t:%p},{a},{b}", ("FLOW", "TEMP")
    ),
    "SQL Server": Export(
        "ts,flow,temp\n--,----,----",
        "{east:%F %T}.0000000 +01:00,{a},{b}",
        ("flow", "temp"),
        "\n(60 rows affected)",
    ),
    "PowerShell": Export(
        '#TYPE System.Management.Automation.PSCustomObject\n"Time","Flow","Temp"',
        '"{t:%-m/%-d/%Y %-I:%M:%S}\u202f{t:%p}","{a}","{b}"',
        ("Flow", "Temp"),
    ),
    "JavaScript's dates": Export(
        "time,flow,temp",
        "{east:%a %b %d %Y %T} GMT+0100 (Central European Standard Time),{a},{b}",
        ("flow", "temp"),
    ),
    "Go's dates": Export("time,flow,temp", "{east:%F %T} +0100 CET,{a},{b}", ("flow", "temp")),
    "IFTTT in a spreadsheet": Export(
        "When,flow,temp", '"{t:%B %d, %Y at %I:%M%p}",{a},{b}', ("flow", "temp")
    ),
    "spreadsheet with serial dates": Export(
        "Date,flow,temp", "{serial:.8f},{a},{b}", ("flow", "temp")
    ),
    "spreadsheet with a margin": Export(
        ",,,\n,Pump log,,\n,,,\n,Time,flow,temp", ",{t:%F %T},{a},{b}", ("flow", "temp"), ",,,"
    ),
    "pandas with its index": Export(
        ",Unnamed: 0,time,flow,temp", "{n},{n},{t:%F %T}+00:00,{a},{b}", ("flow", "temp")
    ),
    "numpy": Export("# time flow temp", "{unix:.18e} {a:.18e} {b:.18e}", ("flow", "temp")),
    "single quotes": Export("'time','flow','temp'", "'{t:%F %T}','{a}','{b}'", ("flow", "temp")),
    "a whole row in one pair of quotes": Export(
        '"time,""flow"",""temp"""', '"{t:%F %T},""{a}"",""{b}"""', ("flow", "temp")
    ),
    "Weka": Export(
        "% Pump\n@relation pump\n@attribute time date\n@attribute flow numeric\n"
        "@attribute temp numeric\n@data",
        "{t:%FT%T},{a},{b}",
        ("column 2", "column 3"),
    ),
}
