"""The section `metrics`."""

from pvedge.site.listen import Listen, Port


class Metrics(Listen, frozen=True, kw_only=True):
    port: Port = 9720
