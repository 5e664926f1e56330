"""Small GTFS feeds. Stations A to H lie north along a meridian, 0.1 degrees (11.12 km) apart."""

import zipfile

DATE = "2026-03-18"  # a Wednesday
NAMES = dict(zip("ABCDEFGH", ["Aston", "Bréda Nord", "Cray", "Dunmore", "Elm", "Firs", "Gate", "Holt"], strict=True))
STOPS = "stop_id,stop_name,stop_lat,stop_lon,parent_station\n" + "".join(
    f"{key},{name},{50 + n / 10},5,\n" for n, (key, name) in enumerate(NAMES.items())
)
CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


def tables(*trips, **others):
    """A trip is like "t1 A 7:00 B 7:10/7:12 C -", and may name its route, service and number, as in "t1:bus:sun:9"."""
    listed, times = (
        ["trip_id,route_id,service_id,trip_short_name"],
        ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
    )
    for trip in trips:
        head, *calls = trip.split()
        name, route, service, number = [*head.split(":"), "", "", ""][:4]
        listed.append(f"{name},{route or 'rail'},{service or 'week'},{number}")
        for sequence, (stop, when) in enumerate(zip(calls[::2], calls[1::2], strict=True)):
            arrive, depart = ("" if time == "-" else f"{time}:00" for time in (when.split("/") * 2)[:2])
            times.append(f"{name},{arrive},{depart},{stop},{5 * sequence}")
    return {
        "agency": "agency_id,agency_name,agency_timezone\n1,North Rail,Europe/Brussels\n2,Entrant,Europe/Brussels\n",
        "routes": "route_id,agency_id,route_short_name,route_type\n"
        "rail,1,Local,2\nfast,2,,101\nbus,1,X1,3\nreplacement,1,R,714\nmetro,1,M,1\n",
        "stops": STOPS,
        "calendar": CALENDAR + "week,1,1,1,1,1,0,0,20260101,20261231\nsun,0,0,0,0,0,0,1,20260101,20261231\n",
        "trips": "\n".join(listed) + "\n",
        "stop_times": "\n".join(times) + "\n",
    } | others


def write_zip(path, files, folder="", encoding="utf-8"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            if text is not None:
                archive.writestr(f"{folder}{name}.txt", text.encode(encoding))
    return path
