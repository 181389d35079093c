import click

from crimescape.data.store.home import studies_folder
from crimescape.data.store.names import saved_studies

from . import options as shared
from .output import print_json, say


@click.command("studies")
@shared.json_option
def command(as_json: bool) -> None:
    """List the saved studies. Any command takes a short name as its STUDY."""
    names = saved_studies()
    if as_json:
        print_json({"folder": studies_folder(), "studies": names})
        return
    say(f"Saved in {studies_folder()}:" if names else f"No study is saved in {studies_folder()}.")
    for short_name, name in names.items():
        say(f"  {short_name}  {name}")
