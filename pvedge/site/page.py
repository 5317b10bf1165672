"""The section `page`."""

from pvedge.site.listen import Listen, Port


class Page(Listen, frozen=True, kw_only=True):
    port: Port = 8720
