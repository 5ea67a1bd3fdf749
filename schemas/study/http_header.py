"""Declares the study file's `[[http_header]]` entries."""

from pydantic import Field

from schemas.study.keys import Settings


class HttpHeader(Settings):
    """A key that a portal wants with each request. Its value stands in no file."""

    host: str = Field(min_length=1, description="The host of the study's URLs that gets it, such as api.example.org.")
    name: str = Field(pattern=r"^[A-Za-z0-9_.-]+$", description="The header's name, such as X-Api-Key.")
    env: str = Field(description="The environment variable that holds the header's whole value.")
