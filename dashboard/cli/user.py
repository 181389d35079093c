import json
import sys

import click

from ..server import accounts
from ..server.audit import ANALYST, ROLES, Visitor


@click.group("user")
def command() -> None:
    """Manage who may log in. Changes reach running servers at once."""


@command.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(ROLES),
    help="Analysts, the default, do everything. Viewers see only saved briefings.",
)
@click.option("--no-password", is_flag=True, help="For a user who signs on through the proxy.")
@click.option("--replace", is_flag=True, help="Set a new password or role, and end their logins.")
def add(name: str, role: str | None, no_password: bool, replace: bool) -> None:
    """Add a user. The password is asked for, or else is the first line of standard input."""
    if no_password:
        password = None
    elif sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    name, role = accounts.plain_name(name), role or accounts.role_of(name) or ANALYST
    accounts.add_user(name, role, password, replace=replace)
    Visitor.of_command().record("add user", account=name, role=role)
    click.echo(f"'{name}' can log in, with the role of {role}.")


@command.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove a user, and close their open pages. A proxy's sign-on no longer lets them in."""
    accounts.remove_user(name)
    Visitor.of_command().record("remove user", account=accounts.plain_name(name))
    click.echo(f"'{name}' is removed.")


@command.command()
@click.argument("name")
def forget(name: str) -> None:
    """Treat a removed user as one who never had an account. This can widen access.

    They then get --proxy-role. With no user left or remembered, a new server asks for no login.
    """
    accounts.forget_user(name)
    Visitor.of_command().record("forget user", account=accounts.plain_name(name))
    click.echo(f"'{name}' is forgotten.")


@command.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print them as JSON, and nothing else.")
def list_users(as_json: bool) -> None:
    """List the users and their roles."""
    users, removed = accounts.users(), accounts.removed_users()
    if as_json:
        rows = [dict(zip(("name", "role", "password"), user, strict=True)) for user in users]
        click.echo(json.dumps({"users": rows, "removed": removed}, indent=2))
        return
    if users:
        for name, role, has_password in users:
            click.echo(f"{name}\t{role}" if has_password else f"{name}\t{role}\tproxy only")
    elif accounts.logins_are_on():
        click.echo(accounts.NOBODY_LEFT)
    else:
        click.echo("There are no users, so a server asks for no login.")
    if removed:  # apart, so that a script which reads the list takes none of them for a user
        click.echo(f"Removed, and barred: {', '.join(removed)}", err=True)
