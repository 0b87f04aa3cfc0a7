"""Every setting of the server and the worker. Each is the environment variable MCT_<NAME>."""

import re
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt, SecretStr, field_validator
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from mct_app.errors import missing_extra
from mct_app.machine import usable_memory
from mct_engine.read import ReadLimits

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseSettings):
    """docs/operations.md describes each field."""

    model_config = SettingsConfigDict(
        env_prefix="MCT_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    root_path: str = ""
    data_dir: Path = Path("mct-data")
    database_url: SecretStr | None = None
    dask_scheduler: str | None = None
    demo: bool = False

    api_keys: Annotated[list[SecretStr], NoDecode] = []
    allow_open: bool = False
    allowed_hosts: Annotated[list[str], NoDecode] = []

    workers: int = Field(default=1, ge=0)
    threads: PositiveInt | None = None
    lease_seconds: float = Field(default=15, ge=1, le=86_400)
    max_attempts: PositiveInt = 3

    max_upload_bytes: PositiveInt = ReadLimits.max_upload_bytes
    max_expanded_bytes: PositiveInt | None = ReadLimits.max_expanded_bytes
    max_nesting: PositiveInt = ReadLimits.max_nesting
    max_columns: PositiveInt = ReadLimits.max_columns
    max_groups: PositiveInt = ReadLimits.max_groups
    max_queued_fits: PositiveInt = 1000
    max_fit_memory_bytes: PositiveInt = Field(default_factory=lambda: usable_memory() * 4 // 5)
    max_fit_seconds: Seconds = 86_400

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: Any) -> Any:
        # Kubernetes and Docker's links set MCT_PORT=tcp://ADDRESS:PORT beside a service named mct.
        if isinstance(value, str) and value.startswith(("tcp://", "udp://", "sctp://")):
            raise PydanticUseDefault
        return value

    @field_validator("root_path")
    @classmethod
    def _a_path_prefix(cls, value: str) -> str:
        prefix = f"/{value.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~@-]*)*", prefix, re.ASCII):
            raise ValueError("give a path of letters, digits and -._~@, such as /tools/mct")
        if prefix in ("/datasets", "/fits", "/static", "/docs", "/metrics", "/healthz", "/readyz"):
            # With and without the prefix, a request would look the same.
            raise ValueError(f"{prefix} is one of MCT's own routes: choose another prefix")
        return prefix

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _comma_separated(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        items = [item.strip() for item in value.split(",") if item.strip()]
        if not items:
            # Read as "no keys", a slip in a script would leave the server open.
            raise ValueError("give one or more values with commas between them, or leave it unset")
        return items

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @property
    def read_limits(self) -> ReadLimits:
        return ReadLimits(**{limit.name: getattr(self, limit.name) for limit in fields(ReadLimits)})

    def require_dask(self) -> None:
        """Refuse to start, rather than fail each fit, when Dask is asked for and missing."""
        if self.dask_scheduler and find_spec("distributed") is None:
            raise missing_extra("dask", "MCT_DASK_SCHEDULER")
