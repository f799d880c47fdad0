import tomllib

import pytest

from crowdweave.site.scenario.editing import with_values

FORMS = {
    "tables": "[regions.a]  # the hall\nmodel = 'grid'\n[regions.a.params]\nold = 1\nkept = 2  # measured\n",
    "inline": "[regions]  # the hall\na = { model = 'grid', params = { old = 1, kept = 2 } }  # measured\n",
    "dotted": "# the hall\nregions.a.model = 'grid'\nregions.a.params.old = 1\nregions.a.params.kept = 2  # measured\n",
    "scattered": "[regions.a]  # the hall\nmodel = 'grid'\n[zoom]\n[regions.a.params]\nold = 1\nkept = 2  # measured\n",
    "untuned": "[regions.a]  # the hall\nmodel = 'grid'  # measured\n",
}
REST = "[geometry]\nobstacles = ['stage.wkt', [0, 0, 1, 1]]\n[[swaps]]\ntime = 5\n[[swaps]]\ntime = 9\n"


@pytest.mark.parametrize("form", FORMS)
def test_values_change_and_comments_stay(form):
    table = tomllib.loads(FORMS[form] + REST) | {"seed": 4}
    table["regions"]["a"]["params"] = {"kept": 2, "diagram": [[0.5, 1.3], [2.0, 0.7]]}
    table["swaps"][0]["params"] = {"by_group": {"fans": 1}}
    table["geometry"]["obstacles"][0] = "POLYGON ((0 0, 1 0, 1 1, 0 0))"
    text = with_values(FORMS[form] + REST, table)
    assert tomllib.loads(text) == table
    assert "# the hall" in text and "# measured" in text
