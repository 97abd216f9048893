"""The files that `init` writes, and the demo's recipe."""

from pathlib import Path

from mosprobe.core.errors import InputError, unknown_name

_FOLDER = Path(__file__).parent
DEMO_RECIPE = _FOLDER / "demo.toml"

_RECIPES = {"varactors": "recipe.toml", "capacitor": "capacitor.toml"}


def write_templates(folder: Path, recipe: str = "varactors") -> dict[Path, bool]:
    """Writes whichever of the station file and the recipe is not there yet, and says which those were."""
    if recipe not in _RECIPES:
        raise unknown_name("recipe", recipe, _RECIPES)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    templates = {"station.toml": "station.toml", "recipe.toml": _RECIPES[recipe]}
    written = {folder / name: _copy_new(template, folder / name) for name, template in templates.items()}
    if not any(written.values()):
        raise InputError(
            f"{folder} already has a station.toml and a recipe.toml, which were kept. Name another folder."
        )
    return written


def _copy_new(template: str, target: Path) -> bool:
    text = (_FOLDER / template).read_text(encoding="utf-8")
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True
