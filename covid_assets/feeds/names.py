"""Our names for columns, the headers that mean them, and how names are compared."""

import re
import unicodedata

from covid_assets.signals import MOBILITY_INDICATORS

#: Headers of dates that say which day of its week each is.
WEEK_ENDING = ("week_ending", "week_ending_date", "week_end", "week_end_date", "week_ended")
WEEK_STARTING = ("week_starting", "week_start", "week_start_date", "week_beginning", "week_commencing")
#: Our name -> other headers that mean it. Our name wins over these, and an earlier one over a later one.
HEADERS: dict[str, tuple[str, ...]] = {
    "as_of": ("vintage", "snapshot_date", "data_publicacao"),
    "date": ("data_ocorrencia", "target_end_date", "data", *WEEK_ENDING, *WEEK_STARTING),
    "week": (
        *("epiweek", "epi_wk", "epidemiological_week", "mmwr_week", "iso_week", "year_week", "iso_year_week"),
        *(
            "week_number",
            "semana_epidemiologica",
            "semana_epi",
            "semana",
            "kalenderwoche",
            "meldewoche",
            "kw",
        ),
    ),
    "year": ("epiyear", "mmwr_year", "iso_year", "ano", "meldejahr", "jahr"),
    "region": ("nom_regional", "regional", "location", "regiao"),
    "cases": ("casos", "new_cases"),
    "deaths": ("obitos", "new_deaths"),
    "admissions": ("new_admissions", "hospital_admissions", "internacoes"),
    "cumulative_cases": (),
    "cumulative_admissions": (),
    "cumulative_deaths": (),
    "municipality": ("nom_municipio", "municipio"),
    "municipality_code": ("cod_municipio_ibge", "codigo_ibge_municipio"),
    "population": ("qtd_populacao_estimada", "populacao", "pop"),
    "group": (),
    "name": ("region_name",),
    "threshold": (),
    "expected_deaths": (),
    "age": (),
    "rate": (),
    "case_date": ("data_coleta",),
    "admission_date": ("data_internacao",),
    "death_date": ("data_obito",),
    "onset_date": ("data_inicio_sintomas",),
    "died": ("obito",),
    "count": (),
    "mean_days": ("avg_days",),
    "cv": ("coeff_variation",),
    "country": ("country_region",),
    "province": ("province_state", "sub_region_1"),
    "state": ("uf", "estado"),
    "code": ("fips", "geo_value", "iso_code", "region_code"),
    "abbreviation": ("jurisdiction", "geographic_aggregation"),
    "county": ("admin2", "sub_region_2"),
    "country_region_code": (),
    "iso_3166_2_code": (),
    "metro_area": (),
    **{name: (f"{name}_percent_change_from_baseline",) for name in MOBILITY_INDICATORS},
    "target": ("signal", "target_variable"),
    "value": ("observation",),
    "location_name": (),
    "model": ("model_id",),
    "forecast_date": ("origin_date", "reference_date"),
    "horizon": (),
    "output_type": ("type",),
    "quantile_level": ("output_type_id", "quantile"),
}

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "ignorado", "-", "–", "—", "."})
_TOTALS = frozenset({"total", "totals", "totais", "total geral", "grand total", "sum", "soma"})
_APOSTROPHES = str.maketrans("’‘`´", "''''")


def tidy(text: str) -> str:
    """A name as it is shown: composed accents, single spaces, no invisible characters."""
    visible = text if text.isascii() else "".join(c for c in text if unicodedata.category(c) != "Cf")
    # An apostrophe before a formula is how a CSV file keeps it as text.
    return re.sub(r"^'(?=[=+@-])", "", " ".join(unicodedata.normalize("NFC", visible).split()))


def fold(text: str) -> str:
    """A name as it is compared: letter case, spacing and accents make no difference."""
    letters = unicodedata.normalize("NFKD", tidy(text).translate(_APOSTROPHES))
    if letters.isascii():
        return letters.lower()
    return "".join(c for c in letters if not "\u0300" <= c <= "\u036f").casefold()


def squeeze(text: str) -> str:
    """`fold`, and punctuation makes no difference either."""
    return re.sub(r"[\W_]+", "", fold(text))


def plain_code(text: str) -> str:
    """`fold`, and a whole number is the same with zeros before it or a zero decimal after it."""
    match = re.fullmatch(r"(-?)0*(\d+)(?:[.,]0+)?", fold(text))
    return match[1] + match[2] if match else fold(text)


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING


def is_total(text: str) -> bool:
    return fold(text).rstrip(":") in _TOTALS
