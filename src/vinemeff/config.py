"""The settings, validated in one place. The workflow's JSON schema is made from these models."""

import ast
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from vinemeff.data.formats import genotype_format
from vinemeff.errors import InputError, suggestion

Family = Literal[
    "indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe",
    "bb1", "bb6", "bb7", "bb8", "tawn", "tll",
]  # fmt: skip
_PAPER_FAMILIES: list[Family] = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
_DEFAULT_NULL = {"z": "vine", "t": "rotation", "regression": "rotation", "custom": "vine-resample"}


def _absolute(path: str, info: ValidationInfo) -> str:
    return os.path.abspath(Path((info.context or {}).get("folder", "")) / os.path.expanduser(path))


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, os.PathLike | int | float) else value


def as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _as_distribution(value: Any) -> Any:
    """Accept t(9), [t, 9], {name: t, args: [9]} and {name: t, df: 9}."""
    if isinstance(value, str):
        try:
            call = ast.parse(value if "(" in value else f"{value}()", mode="eval").body
            assert isinstance(call, ast.Call)
            return {
                "name": ast.unparse(call.func).rpartition(".")[2],
                "args": [ast.literal_eval(argument) for argument in call.args],
                "kwargs": {word.arg: ast.literal_eval(word.value) for word in call.keywords},
            }
        except (SyntaxError, ValueError, AssertionError):
            raise ValueError("should look like norm, t(29) or chi2(df=3)") from None
    if isinstance(value, list) and value:
        return {"name": value[0], "args": value[1:]}
    if isinstance(value, Mapping):
        spec = dict(value)
        name, args, kwargs = spec.pop("name", None), spec.pop("args", []), spec.pop("kwargs", {})
        if isinstance(args, Mapping):
            args, kwargs = [], args
        return {"name": name, "args": as_list(args), "kwargs": {**kwargs, **spec}}
    return value


Name = Annotated[str, BeforeValidator(_as_text)]
File = Annotated[str, Field(min_length=1), BeforeValidator(_as_text), AfterValidator(_absolute)]
Files = Annotated[list[File], BeforeValidator(as_list, json_schema_input_type=list[str] | str)]
Names = Annotated[list[Name], BeforeValidator(as_list, json_schema_input_type=list[str] | str)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Count = Annotated[Whole, Field(ge=1)]
NumberOrFile = Annotated[float | File, Field(union_mode="left_to_right")]
Statistic = Annotated[
    Annotated[str, Field(pattern=r"^[\w.]+:\w+$")] | Callable[..., Any],
    WithJsonSchema({"type": "string"}),
]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                name = "null" if key is None else str(key)
                raise ValueError(f"unknown key {name!r}. {suggestion(name, cls.model_fields)}")
        # A key left empty means its default.
        return {key: value for key, value in given.items() if value is not None}


class Data(_Section):
    path: Files = []
    id_column: Name | None = None
    features_in: Literal["columns", "rows"] = "columns"
    samples: Files = []
    ignore: Names = []
    measured: Names = []
    header: bool | None = None
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    min_maf: float = Field(default=0.01, ge=0, lt=0.5)
    missing: Literal["mean", "drop-samples", "error"] = "mean"
    missing_values: Names = []
    window: Count = 1000


class Distribution(_Section):
    name: str
    args: list[float] = []
    kwargs: dict[str, float] = {}


class Test(_Section):
    kind: Literal["z", "t", "regression", "custom"] | None = None
    alternative: Literal["two-sided", "greater", "less"] = "two-sided"
    mu: NumberOrFile = 0.0
    sd: NumberOrFile = 1.0
    outcome: Name | None = None
    covariates: Names = []
    transform: Literal["none", "rank-normal"] = "none"
    statistic: Statistic | None = None
    statistic_folder: File | None = None
    distribution: (
        Annotated[Distribution, BeforeValidator(_as_distribution, json_schema_input_type=Any)]
        | None
    ) = None


class Vine(_Section):
    families: (
        Literal["auto"] | Annotated[list[Family], Field(min_length=1), BeforeValidator(as_list)]
    ) = "auto"
    truncation: Count | Literal["auto"] = 2


class Blocks(_Section):
    method: Literal["vine", "fixed", "file"] = "vine"
    count: Count | None = None
    size: Count | None = None
    path: File | None = None
    leftovers: Literal["auto", "random", "nearest"] = "auto"


class NullModel(_Section):
    kind: Literal["auto", "vine", "vine-resample", "vine-direct", "rotation", "permutation"] = (
        "auto"
    )
    precision: float = Field(default=0.01, ge=1e-4, le=0.5)


class Meff(_Section):
    order: Count | Literal["full"] = "full"
    optimized: bool = True
    bound: Literal["product", "union"] = "product"


class Audit(_Section):
    permutations: Annotated[Whole, Field(ge=0)] | Literal["auto"] = "auto"
    on_failure: Literal["permutation", "warn"] = "permutation"


class Config(_Section):
    """The settings of a vinemeff run."""

    output: File = "results"
    alpha: float = Field(default=0.05, gt=0, lt=1)
    seed: Annotated[Whole, Field(ge=0)] = 1
    data: Data = Field(default_factory=Data)
    test: Test = Field(default_factory=Test)
    vine: Vine = Field(default_factory=Vine)
    blocks: Blocks = Field(default_factory=Blocks)
    null_model: NullModel = Field(default_factory=NullModel)
    meff: Meff = Field(default_factory=Meff)
    audit: Audit = Field(default_factory=Audit)

    @model_validator(mode="after")
    def _settle(self, info: ValidationInfo) -> Self:
        """Replace each `auto` that the settings alone decide, then look for contradictions."""
        test, blocks = self.test, self.blocks
        genotypes = any(map(genotype_format, self.data.path))
        if test.kind is None:
            regression = test.outcome or genotypes
            test.kind = "regression" if regression else "custom" if test.statistic else "t"
        if self.null_model.kind == "auto":
            self.null_model.kind = _DEFAULT_NULL[test.kind]  # type: ignore[assignment]
        if self.vine.families == "auto":
            self.vine.families = ["gaussian"] if genotypes else list(_PAPER_FAMILIES)
        if blocks.leftovers == "auto":
            blocks.leftovers = "random" if blocks.count or blocks.size else "nearest"
        if isinstance(test.statistic, str) and not test.statistic_folder:
            test.statistic_folder = _absolute(".", info)
        for broken, message in self._rules(genotypes):
            if broken:
                raise ValueError(message)
        return self

    def _rules(self, genotypes: bool) -> list[tuple[object, str]]:
        test, blocks, kind = self.test, self.blocks, self.test.kind
        paths, permuted = self.data.path, self.null_model.kind == "permutation"
        return [
            (len(paths) > 1 and not all(map(genotype_format, paths)),
             "data.path: only genotype files can be given as a list."),
            (len(set(paths)) < len(paths), "data.path names a file twice."),
            (genotypes and kind != "regression", "test.kind: genotypes are tested by regression."),
            (kind == "regression" and not (test.outcome or genotypes),
             "test.kind: regression needs test.outcome."),
            (kind != "regression" and (test.outcome or test.covariates or test.transform != "none"),
             f"test.outcome, test.covariates and test.transform need a regression, not {kind}. "
             "Name an outcome, and leave test.kind empty."),
            (test.outcome in test.covariates, "test.covariates includes the outcome."),
            (kind == "regression" and test.mu != 0, "test.mu has no meaning in a regression."),
            (kind != "z" and test.sd != 1, "test.sd is for test.kind: z alone."),
            (isinstance(test.sd, float) and not 0 < test.sd < float("inf"),
             "test.sd must be a positive number."),
            (isinstance(test.mu, float) and not abs(test.mu) < float("inf"),
             "test.mu must be finite."),
            (kind == "custom" and not (test.statistic and test.distribution),
             "test.kind: custom needs test.statistic and test.distribution."),
            (kind != "custom" and (test.statistic or test.distribution),
             "test.statistic and test.distribution need test.kind: custom."),
            (kind == "custom" and isinstance(test.mu, str),
             "test.mu must be one number for a custom statistic."),
            (kind == "custom" and not self.null_model.kind.startswith("vine"),
             "null_model.kind: a custom statistic needs vine-resample, vine or vine-direct."),
            (genotypes and self.null_model.kind in ("vine-resample", "vine-direct"),
             "null_model.kind: plain draws cannot reach the levels of a genome. Use rotation."),
            (blocks.count and blocks.size, "Set blocks.count or blocks.size, not both."),
            ((blocks.method == "file") != bool(blocks.path),
             "blocks.method: file and blocks.path go together."),
            (blocks.path and (blocks.count or blocks.size),
             "blocks.count and blocks.size do not apply to blocks from a file."),
            (permuted and self.audit.permutations == 0,
             "null_model.kind: permutation cannot work with audit.permutations: 0."),
        ]  # fmt: skip


def resolve_config(given: Mapping[str, Any], folder: str | Path = ".") -> dict[str, Any]:
    """All settings as plain values, with defaults filled in and paths made absolute."""
    try:
        return Config.model_validate(given, context={"folder": folder}).model_dump()
    except ValidationError as error:
        raise InputError(_explained(error)) from None


def _explained(error: ValidationError) -> str:
    reasons: dict[tuple[str, str], list[str]] = {}
    for problem in error.errors():
        section = problem["loc"][:1]
        is_section = section and isinstance(getattr(Config(), str(section[0])), _Section)
        key = ".".join(map(str, problem["loc"][: 2 if is_section else 1]))
        message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        found = "" if isinstance(problem["input"], Mapping) else f" (found {problem['input']!r})"
        if problem["type"] == "model_type":
            message = "should be a section with keys of its own"
        reasons.setdefault((key, found), []).append(message)
    return " ".join(
        f"{key + ': ' if key else ''}{', or '.join(messages)}{found}"
        for (key, found), messages in reasons.items()
    )
