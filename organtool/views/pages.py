"""Fill in the HTML templates. Users' text is always escaped."""

from typing import Any

import jinja2

from organtool import __version__
from organtool.loader.names import key_name
from organtool.output import utf8
from organtool.views.organ_map import GRADES


def page(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("organtool.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return utf8(
        environment.get_template(template).render(version=__version__, grades=GRADES, key_name=key_name, **values)
    )
