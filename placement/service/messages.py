"""The bodies of requests and answers."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from placement.study.report import Language

Format = Literal["gpkg", "parquet", "csv", "geojson", "xlsx"]
Homes = Annotated[
    bool, Field(description="Write a file of the homes, and put their values and losses into the report and the map.")
]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class StudyPath(_Request):
    path: str = Field(min_length=1, max_length=1000, description="Of a study file, from the data folder.")


class _Reported(_Request):
    language: Language | None = Field(None, description="Of the report. By default, the study's or English.")


class _Solve(_Reported):
    damage_weight: float | None = Field(
        None, ge=0, le=1e6, description="For every external cost, in place of the study's."
    )
    gap: float = Field(1e-4, ge=0, lt=1)
    time_limit: float | None = Field(None, gt=0, description="Seconds for each plan's solve.")
    start: str | None = Field(
        None, max_length=200, description="A plan to build on: a layer of the study, or the id of a job with one plan."
    )
    format: Format = "parquet"
    homes: Homes = False
    backdrop: bool = Field(False, description="Put the base map and the cells into the job's map data.")
    details: bool = Field(False, description="Put the homes, districts and contours into it, as `backdrop` does.")


class PlanRequest(_Solve):
    target: str = Field(max_length=100, examples=["50 MW"])
    scenario: str = "base"
    report: bool = False


class ComparisonRequest(_Solve):
    targets: list[str] | None = Field(None, description="By default, the study's.")
    scenarios: list[str] | None = Field(None, description="By default, base and all others.")
    report: bool = True


Name = Annotated[str, Field(max_length=200)]


class _OneScenario(_Request):
    scenario: Name = "base"
    gap: float = Field(1e-3, ge=0, lt=1)
    time_limit: float | None = Field(None, gt=0, description="Seconds for each of its solves.")


class _Written(_OneScenario, _Reported):
    format: Format = "parquet"
    report: bool = True


class PathwayRequest(_Written):
    targets: dict[int, Name] | None = Field(None, description="By year. By default, the study's section pathway.")


class ValuationsRequest(_Written):
    target: Name
    valuations: list[Name] | None = Field(None, description="Published functions or scenarios; by default all four.")
    homes: Homes = False


class EvaluationRequest(_Reported):
    layer: Name = Field(description="A layer of the study: turbines or, if the study has zones, polygons.")
    turbine: Name | None = Field(None, description="The study's type that all turbines are.")
    scenario: Name = "base"
    format: Format = "parquet"
    report: bool = True
    homes: Homes = False


class GeneratorsRequest(_OneScenario):
    buses: Name = Field(description="A layer of the study, as `record` and `profile` are.")
    id: Name | None = Field(None, description="The column that names the buses.")
    target: Name | None = Field(None, description="Without one, the potential is exported.")
    classes: int | None = Field(None, ge=1, le=100)
    record: Name | None = None
    profile: Name | None = None


class CalibrationRequest(_Request):
    fleet: str = Field(max_length=200, description="A layer of the study, with the column metered_mwh.")
    group: str | None = Field(None, max_length=200, description="The column that tells which rows share a meter.")
    wind_index: float = Field(1, ge=0.5, le=1.5, description="The metered year's energy over a usual year's.")
    year: int | None = Field(None, ge=1900, le=2200)
    turbine: str | None = Field(None, max_length=200, description="The study's type that all of them are.")


class StudyAnswer(BaseModel):
    id: str
    path: str | None = Field(description="Null for an upload.")
    name: str
    currency: str
    scenarios: list[str]
    targets: list[str]


class Best(BaseModel):
    """Null where there is no plan or no bound yet."""

    target: str
    unit: str = Field(description="Of the objective and the bound: the study's currency or, for a budget, MW.")
    objective: float | None
    bound: float | None
    gap: float | None


class Progress(BaseModel):
    step: str
    share: float | None = Field(description="Of this step, where it is known.")
    best: Best | None = Field(None, description="Of the solve that is running.")


class JobAnswer(BaseModel):
    id: str
    study: str
    state: Literal["queued", "running", "done", "failed", "cancelled"]
    request: dict[str, Any]
    progress: Progress | None
    message: str = Field(description="Why it failed.")
    warnings: list[str]
    submitted: str
    finished: str | None
