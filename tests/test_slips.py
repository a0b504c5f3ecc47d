"""Natural slips in calling the API work, or get an error that says what to do."""

import pytest

import ibea_async as ibea
from ibea_async import lab
from tests.support import example


@pytest.mark.parametrize("function", [ibea.run, ibea.vcg, ibea.clock, ibea.analyze])
def test_a_name_in_place_of_an_instance(function):
    with pytest.raises(TypeError, match="read_instance"):
        function("example:spectrum")


@pytest.mark.parametrize("function", [ibea.run, ibea.vcg])
def test_a_folder_given_as_text(tmp_path, function):
    function(example("2"), dump_wcnf=str(tmp_path))
    assert (tmp_path / "solve-000001.wcnf").exists()


@pytest.mark.parametrize("function", [ibea.run, ibea.serve, ibea.bid])
async def test_a_blocking_call_inside_trio(function):
    with pytest.raises(RuntimeError, match=f"await {function.__name__}_async"):
        function(example("2"))


@pytest.mark.parametrize(
    "options", [{"think": {"1": 1}}, {"strategy": {"1": "proxy"}}, {"strategy": dict}]
)
def test_a_sweep_given_the_forms_that_run_takes(options):
    with pytest.raises(ibea.InputError, match="as text"):
        lab.sweep(example("2"), **options)
