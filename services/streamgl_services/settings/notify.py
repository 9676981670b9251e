"""The URLs that a run is to notify. They hold secrets, so no error quotes one."""

from streamgl.errors import InputError
from streamgl_services.settings import Settings, parsers


def notify_urls(settings: Settings) -> list[tuple[str, str]]:
    """Each distinct URL, with words for the place where it was given."""
    if settings.notify is None:
        return []
    places: dict[str, str] = {}
    for number, url in enumerate(settings.notify, 1):
        places.setdefault(url, f"URL {number} of --notify")
    if path := settings.notify_file:
        try:
            text = path.read_text("utf-8-sig")
        except OSError as error:
            raise InputError(f"Cannot read --notify-file {path}: {error.strerror}.") from None
        except UnicodeError:
            raise InputError(f"--notify-file {path} is not UTF-8 text.") from None
        lines = [(n, line.strip()) for n, line in enumerate(text.splitlines(), 1)]
        lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
        if not lines:
            raise InputError(f"--notify-file {path} holds no URL. Write one on each line.")
        for number, line in lines:
            place = f"Line {number} of --notify-file {path}"
            for url in parsers.secret_urls(line, place) or ():
                places.setdefault(url, place)
    return list(places.items())
