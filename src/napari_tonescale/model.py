"""Immutable, validated values (steps, curves, profiles, settings) and their saved form.

`Frozen` and `control` are public, for steps of your own. The other names are internal.
"""

from collections.abc import Mapping
from inspect import Parameter, Signature
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from napari_tonescale.errors import ParameterError, TonescaleError

__all__ = ["Frozen", "control"]

FORMAT_VERSIONS = {
    "stack": 5,
    "jnd-curve": 1,
    "profile": 3,
    "settings": 2,
    "assessment": 1,
    "readings": 2,
    "export": 1,
    "checks": 2,
    "last-steps": 1,
    "by-eye": 1,
    "eye-run": 1,
    "meter": 1,
}
"""The newest version of each saved format. Each version is a superset of the one before."""
_NOUNS = {
    "stack": "list of steps",
    "jnd-curve": "JND curve",
    "by-eye": "run by eye",
    "eye-run": "run by eye",
}
"""What errors call a format, where its name will not do."""


class Frozen(BaseModel):
    """An immutable pydantic model that raises this package's errors.

    Steps, JND curves and display profiles derive from it.

    Parameters
    ----------
    **fields
        The fields that the subclass declares, by keyword.

    Raises
    ------
    ParameterError
        If a field is missing, unknown, out of bounds, NaN or infinite.

    Examples
    --------
    >>> from napari_tonescale.model import Frozen
    >>> class Patch(Frozen):
    ...     level: int
    ...     size: int = 10
    >>> Patch(level=128).replace(size=20)
    Patch(level=128, size=20)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _as_tonescale_error(type(self).__name__, error) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # pydantic gives a signature only on first use, and `help` comes before that.
        super().__pydantic_init_subclass__(**kwargs)
        cls.__signature__ = Signature(
            [
                Parameter(
                    name,
                    Parameter.KEYWORD_ONLY,
                    default=Parameter.empty
                    if field.is_required()
                    else field.get_default(call_default_factory=True),
                )
                for name, field in cls.model_fields.items()
            ]
        )

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        Parameters
        ----------
        **changes
            The new values, by field name.

        Returns
        -------
        Self
            The copy.
        """
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )


def control(
    default: Any = ...,
    *,
    tip: str,
    label: str | None = None,
    unit: str = "",
    slider: tuple[float, float] | None = None,
    choices: Mapping[Any, str] | None = None,
    **bounds: Any,
) -> Any:
    """Declare a field that has a control in the dock.

    Parameters
    ----------
    default : object, optional
        The field's default. Without one, the field is required.
    tip : str
        The control's tooltip.
    label : str, optional
        The control's label; by default it is made from the field's name.
    unit : str, default: ""
        The unit shown with the value. ``"data"`` stands for the layer's own.
    slider : (float, float), optional
        The range worth dragging over.
    choices : mapping, optional
        What to call the values of a ``Literal`` field; by default they are shown as they are.
    **bounds
        What is allowed, as `pydantic.Field` takes it: ``gt``, ``ge``, ``lt``, ``le``.

    Returns
    -------
    pydantic.fields.FieldInfo
        What to assign to the field in the class body.

    Examples
    --------
    >>> from napari_tonescale.model import Frozen, control
    >>> class Blur(Frozen):
    ...     sigma: float = control(1.0, unit="px", gt=0, slider=(0.1, 5), tip="The blur's width")
    >>> Blur().sigma, Blur(sigma=8).sigma
    (1.0, 8.0)
    """
    hints: dict[str, Any] = {"unit": unit, "slider": slider and list(slider)}
    if choices:
        hints["choices"] = dict(choices)
    return Field(default, title=label, description=tip, json_schema_extra=hints, **bounds)


def summary_line(documented: object) -> str:
    """Return the first paragraph of an object's docstring on one line, for a tooltip."""
    return " ".join((documented.__doc__ or "").split("\n\n")[0].split())


def _as_tonescale_error(owner: str, error: ValidationError) -> TonescaleError:
    """Return pydantic's first error as ours: a validator's own, or else a `ParameterError`."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, TonescaleError):
        return cause
    field = ".".join(map(str, first["loc"]))
    given = "" if first["type"] == "missing" else f" (got {first['input']!r:.40})"
    return ParameterError(f"{owner} {field}: {first['msg'][0].lower()}{first['msg'][1:]}{given}")


def wrap(kind: str, content: dict[str, Any], version: int | None = None) -> dict[str, Any]:
    """Put the format's name and version, by default the newest, ahead of what is saved."""
    return {"format": f"tonescale-{kind}", "version": version or FORMAT_VERSIONS[kind], **content}


def unwrap(kind: str, saved: Any) -> dict[str, Any]:
    """Check the name and version that `wrap` wrote, and return the rest."""
    content = dict(saved) if isinstance(saved, dict) else {}
    found, version = content.pop("format", None), content.pop("version", None)
    noun = _NOUNS.get(kind, kind)
    if found != f"tonescale-{kind}":
        raise ParameterError(f"not a saved {noun}: its 'format' is {found!r:.40}")
    if type(version) is not int or version < 1:
        raise ParameterError(f"the {noun} has no valid 'version' (got {version!r:.40})")
    if version > FORMAT_VERSIONS[kind]:
        raise ParameterError(
            f"the {noun} has version {version}; update napari-tonescale to read it"
        )
    return content
