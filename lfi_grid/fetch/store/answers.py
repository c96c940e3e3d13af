"""What the store's refusals mean, and their remedies."""

import re

from lfi_grid.core.errors import ConfigError, InputError, LfiError
from lfi_grid.fetch.store.catalogue import SITE
from lfi_grid.fetch.store.credentials import HOW_TO_GET_A_KEY

_NOT_YET = re.compile(
    r"(?i)requested is (available yet|not yet available)|returned no data|NoDataError"
)


class NothingThereError(InputError):
    """The store has none of what was asked for; or it no longer knows the request's keys."""


class JobFailedError(InputError):
    """The store took a job, and could not do it."""


class SwitchedOffError(InputError):
    """The store takes no request for a data set at present."""


class GoneError(InputError):
    """The store no longer has a job, or its result."""


class JobEndedError(Exception):
    """A job will never give a result, because of `error`. Other errors leave a job alive."""

    def __init__(self, error: LfiError) -> None:
        self.error = error


def is_not_yet(said: str) -> bool:
    """Whether the store only says that it has no data, as it does of days that are too recent."""
    return _NOT_YET.search(said) is not None


def refusal(dataset: str, status: int | None, said: str, key_origin: str) -> LfiError:
    """The error for an HTTP `status`, or for a job that ended without a result."""
    words, quoted = said.lower(), f'It said: "{said}"'
    if status == 401 or (status == 403 and "authenticat" in words):
        return ConfigError(
            f"The data store does not accept the key in {key_origin}. {HOW_TO_GET_A_KEY} Old keys "
            "of the form UID:KEY no longer work."
        )
    if "licence" in words or "license" in words:
        return ConfigError(
            f"The licences of {dataset} are not accepted. Log in, and accept both of them at "
            f"{SITE}/datasets/{dataset}?tab=download#manage-licences {quoted}"
        )
    if "cost limit" in words or "too large" in words:
        return ConfigError(
            f"The request to {dataset} is too large for the data store. Lower max_fields in "
            f"[fetch.requests.history] or [fetch.requests.forecast], or narrow fetch.bbox. {quoted}"
        )
    if status == 403:  # the reason is free text, which the data set's keepers write
        return SwitchedOffError(
            f"The data store takes no request for {dataset}, which may be switched off for now. "
            f"Run again later. {quoted}"
        )
    if is_not_yet(said) or re.search(r"valid combination|available yet|\bno data\b", words):
        return NothingThereError(f"{dataset} has no such data. {quoted}")
    if status == 404:
        return ConfigError(
            f"The data store knows no {dataset}. Check its address, or set dataset in "
            f"fetch.requests. {quoted}"
        )
    if status is not None:
        return ConfigError(
            f"The data store refuses a request to {dataset} ({status}). Compare what --dry-run "
            f"prints with {SITE}/datasets/{dataset}, and correct it in fetch.requests. {quoted}"
        )
    return JobFailedError(f"A job of {dataset} failed in the data store. Run again later. {quoted}")


def full_queue(dataset: str, said: str) -> InputError:
    return InputError(
        f"The data store rejected a job of {dataset}, as it does when its queue is full. Run again "
        f'later, or cancel your other jobs at {SITE}/requests It said: "{said}"'
    )


def too_many_calls(seconds: float) -> InputError:
    return InputError(
        f"The data store asks to be left alone for {seconds:,.0f} seconds, which goes beyond "
        "fetch.deadline_minutes. Run again later; nothing that has come is lost."
    )


def expiry_error(dataset: str) -> GoneError:
    return GoneError(
        f"A result of {dataset} has expired before it was downloaded, or its job was cancelled. "
        "Run again, which asks for it anew."
    )


def wrong_size(size: int) -> JobFailedError:
    return JobFailedError(
        f"The data store sent more than the {size:,} bytes that it announced. Run again, which "
        "asks for them anew."
    )
