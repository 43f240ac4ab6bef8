"""The application behind rrce-train. It has no public names."""

__all__: list[str] = []
