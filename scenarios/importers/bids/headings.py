"""What the two forms of table share: the headings that they may use, and a train as the cells that describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from scenarios.io.tables.cells import Cell, CellError
from scenarios.io.tables.headings import IGNORE, Column, Heading, Headings
from scenarios.io.tables.units import Quantity

_PRICE = (Quantity.MONEY, Quantity.MONEY_PER_KM, Quantity.MONEY_PER_HOUR)
# Alone, these could be minutes or trains an hour. They are read only with a unit of time.
_FREQUENCY = "frequency, Frequenz, fréquence, frecuencia, frequenza"
# With a unit of time, these are a dwell.
_STOP = "stop, Halt, arrêt, parada, fermata"
# Alone, these could be the charge or what a train costs to run. They are read only per passenger or per km.
_COST = (
    "cost, costs, operating cost, operating costs, running cost, running costs, Kosten, Betriebskosten, coût, coûts, "
    "coût d'exploitation, coste, costes, costo, costos, coste de explotación, costi, costo di esercizio"
)

ASIDES = (
    "km, kms, kilometre, kilometres, kilometer, kilometers, kilometrage, distance, dist, mile, miles, mileage, "
    "milepost, chainage, chains, platform, platforms, plat, plt, pl, track, note, notes, remark, remarks, comment, "
    "comments, info, altitude, elevation, "
    "Entfernung, Distanz, Strecke, Streckenkilometer, Streckenkm, Kilometrierung, Tarifkilometer, Gleis, Gl, "
    "Bahnsteig, Bstg, Bemerkung, Bemerkungen, Anmerkung, Anmerkungen, Hinweis, Hinweise, Notiz, Kommentar, Höhe, "
    "PK, point kilométrique, voie, quai, remarque, remarques, observation, observations, commentaire, commentaires, "
    "distancia, kilómetro, kilómetros, kilometraje, punto kilométrico, vía, andén, nota, notas, observaciones, "
    "comentario, comentarios, distanza, chilometri, chilometro, progressiva, prog, binario, bin, marciapiede, "
    "osservazioni, annotazioni"
)
"""Distances, platforms and notes, which stand beside the times in a timetable."""
_OTHER_FACTS = (
    "code, days, runs, class, length, cars, total, date, version, line, round, reason, detail, tariff, quantity, sets, "
    "Verkehrstage, Klasse, Länge, Wagen, Summe, Datum, Linie, jours, classe, longueur, ligne, "
    "días, clase, longitud, fecha, línea, giorni, lunghezza, totale, data"
)

# Each key, its other names in English, German, French, Spanish and Italian, and what it holds.
_OF_SERVICE = (
    Column(
        "operator",
        "operator id, operator name, company, Betreiber, EVU, Unternehmen, Verkehrsunternehmen, "
        "Eisenbahnverkehrsunternehmen, opérateur, exploitant, entreprise, entreprise ferroviaire, transporteur, "
        "operador, operadora, empresa, empresa ferroviaria, compañía, operatore, impresa, impresa ferroviaria, vettore",
    ),
    Column("strategy", "Strategie, estrategia, strategia"),
    Column(
        "kind",
        "type, train type, category, Art, Typ, Zugart, Zugtyp, Gattung, Zuggattung, Kategorie, Zugkategorie, "
        "catégorie, type de train, tipo, tipo de tren, categoría, tipo treno, tipo di treno, tipologia",
    ),
    Column(
        "stock",
        "rolling stock, Fahrzeug, Fahrzeugtyp, Baureihe, Rollmaterial, matériel, matériel roulant, material, "
        "material rodante, materiale, materiale rotabile",
    ),
    Column("series.id", "series, Serie, Taktgruppe"),
    Column(
        "charge",
        "bid, price, Preis, Gebot, Entgelt, Gebühr, Trassenpreis, Trassenentgelt, prix, offre, redevance, péage, "
        "precio, oferta, puja, canon, prezzo, offerta, pedaggio, canone",
        *_PRICE,
    ),
    Column("value", "Wert, Höchstgebot, Zahlungsbereitschaft, valeur, valor, valore", *_PRICE),
    Column(
        "fare",
        "fares, ticket price, Fahrpreis, Ticketpreis, Fahrkartenpreis, Tarif, prix du billet, tarif voyageur, tarifa, "
        "precio del billete, tariffa, prezzo del biglietto, prezzo biglietto",
        Quantity.MONEY_PER_PASSENGER,
        Quantity.MONEY_PER_KM,
    ),
    Column("cost.per_passenger", f"passenger cost, Fahrgastkosten, {_COST}", Quantity.MONEY_PER_PASSENGER),
    Column(
        "cost.per_km", f"km cost, Kilometerkosten, coût kilométrique, costo chilometrico, {_COST}", Quantity.COST_PER_KM
    ),
    Column("quality", "Qualität, qualité, calidad, qualità", Quantity.MONEY_PER_PASSENGER),
    Column(
        "seats",
        "number of seats, Sitzplätze, Plätze, Sitze, places, places assises, sièges, plazas, asientos, posti, "
        "posti a sedere",
        Quantity.COUNT,
    ),
    Column("submitted", "eingereicht, déposé, presentado, presentato", Quantity.LEVEL),
    Column("shift_rebate", "", Quantity.MONEY_PER_MINUTE),
    Column("extension_rebate", "", Quantity.MONEY_PER_MINUTE),
    Column(
        "flex",
        "flex level, flexibility, Flexstufe, Flexibilität, flexibilité, flexibilidad, flessibilità",
        Quantity.LEVEL,
    ),
    Column(
        "max_flex",
        "flex max, max Flexibilität, flexibilité max, flexibilidad máxima, flessibilità massima",
        Quantity.LEVEL,
    ),
    Column("repeat.count", "repeat, Anzahl, Wiederholungen, répétitions, repeticiones, ripetizioni", Quantity.COUNT),
    Column(
        "repeat.every",
        "every, interval, Takt, Taktzeit, Intervall, alle, cadence, intervalle, toutes les, cada, cadencia, "
        f"intervalo, ogni, cadenza, intervallo, {_FREQUENCY}",
        Quantity.DURATION,
    ),
    Column("series.every", "", Quantity.DURATION),
    Column("fixed", "fest, fix, fixiert, fixe, fijo, fisso"),
    Column("start", "start time, Beginn, Startzeit, début, inicio, inizio", Quantity.TIME_OF_DAY),
)
_OF_CALL = (
    Column(
        "station",
        "at, stations, station id, station name, station code, stop name, location, Bahnhof, Bahnhöfe, Bf, Bhf, "
        "Haltestelle, Betriebsstelle, Ort, gare, gares, nom de la gare, estación, estaciones, stazione, stazioni, "
        f"località, {_STOP}",
    ),
    Column(
        "arrive",
        "arr, arrival, arrives, arrival time, arrive time, arr time, an, Ank, Ankunft, Ankunftszeit, arrivée, "
        "heure d'arrivée, heure arrivée, lleg, llegada, hora de llegada, hora llegada, arrivo, ora di arrivo, "
        "ora d'arrivo, ora arrivo, orario di arrivo, orario arrivo",
        Quantity.TIME_OF_DAY,
    ),
    Column(
        "depart",
        "dep, departure, departs, departure time, depart time, dep time, time, ab, Abf, Abfahrt, Abfahrtszeit, "
        "Abfahrtzeit, Zeit, Uhrzeit, heure de départ, heure départ, heure, horaire, sal, salida, hora de salida, "
        "hora salida, hora, part, partenza, ora di partenza, ora partenza, orario di partenza, orario partenza, ora, "
        "orario",
        Quantity.TIME_OF_DAY,
    ),
    Column(
        "run",
        "run time, running time, travel time, Fahrzeit, Fahrtzeit, temps de parcours, temps de trajet, "
        "temps de marche, parcours, marche, tiempo de viaje, tiempo de recorrido, tiempo de marcha, recorrido, marcha, "
        "percorrenza, tempo di percorrenza, tempo di viaggio",
        Quantity.DURATION,
    ),
    Column(
        "dwell",
        "dwell time, Haltezeit, Haltedauer, Aufenthalt, Aufenthaltszeit, Standzeit, temps d'arrêt, durée d'arrêt, "
        f"stationnement, tiempo de parada, sosta, tempo di sosta, tempo di fermata, {_STOP}",
        Quantity.DURATION,
    ),
)
_COLUMNS = (
    Column(IGNORE, f"{ASIDES}, {_OTHER_FACTS}, {_FREQUENCY}"),
    Column(IGNORE, _COST, Quantity.MONEY),
    Column(
        "service",
        "id, service id, service name, train, trains, train id, train no, train nr, train number, headcode, "
        "Zug, Züge, Zugnummer, Zug Nr, Zug ID, n° train, n° de train, n° du train, no train, no de train, train n°, "
        "numéro de train, numéro du train, numéro train, tren, trenes, servicio, n° tren, n° de tren, no tren, "
        "no de tren, número de tren, número tren, treno, treni, servizio, n° treno, numero treno, numero del treno",
    ),
    *_OF_SERVICE,
    *_OF_CALL,
    Column("granted"),  # only an exported result has it
)

TERMS = {column.key: column.quantities[0] for column in _OF_SERVICE}
"""The keys that apply to a whole service, and what each holds."""
NAMES = tuple(key for key, quantity in TERMS.items() if quantity is Quantity.TEXT and key != "fixed")
CALL = tuple(column.key for column in _OF_CALL)


def bid_headings(mapping: Mapping[str, str]) -> Headings:
    return Headings(_COLUMNS, mapping, 'To say what it means, give --heading "{heading}={key}".')


@dataclass
class Reading:
    """Reads a table's headings, and records for the summary which were used and which were ignored."""

    headings: Headings
    notes: list[str] = field(default_factory=list)
    used: dict[str, Heading] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)

    def key(self, text: str) -> str | None:
        """The key of a heading. None if it is unknown or ignored."""
        return None if (key := self.headings.key(text)) == IGNORE else key

    def use(self, cell: Cell) -> Heading:
        """The heading in a cell that has a key. Raises `CellError` if its unit cannot be converted."""
        heading = self.headings.read(cell)
        assert heading is not None
        return self.used.setdefault(cell.text, heading)

    def refuse_misspelt(self, cell: Cell) -> None:
        """Refuse an unknown heading that is close to a known one. Ignoring it would lose its values."""
        if self.headings.key(cell.text) is None and (key := self.headings.closest(cell.text)):
            remedy = f'If not, rename it, or give --heading "{cell.text[:60]}={IGNORE}".'
            raise CellError(cell, f'{cell.quoted} is not a known heading. Did you mean "{key}"? {remedy}')


def list_names(names: Sequence[str]) -> str:
    """The first few names, as the end of a sentence."""
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else ".")


@dataclass
class SheetCall:
    station: Cell
    cells: dict[str, Cell]
    """Any of `arrive`, `depart`, `run` and `dwell`."""
    passes: bool = False


@dataclass
class SheetTrain:
    id: Cell
    terms: dict[str, list[Cell]] = field(default_factory=dict)
    """For each key of `TERMS`, all the cells that give it. They must agree."""
    calls: list[SheetCall] = field(default_factory=list)
    may_be_reversed: bool = False
    """Its calls may be in reverse order, as in a printed timetable. Only their times can tell."""
