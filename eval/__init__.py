"""The application behind rrce-eval. It has no public names."""

__all__: list[str] = []
