"""The one rule for doubt: input that can be read in two ways is refused, with all its questions.

Code that meets such input calls `ask`, and then goes on with one of the readings so that later
checks can add their questions. Nothing is ever computed from that reading, since `one_refusal`
raises before it is handed on.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .errors import InputError
from .spelling import Setting


class Question(NamedTuple):
    """What is in doubt, with the options that settle it."""

    text: str
    # The options that settings of format 1 took for granted. Their migration fills these in.
    former: tuple[Setting, ...] = ()


class OpenQuestions(InputError):
    """The input leaves `questions` open."""

    def __init__(self, message: str, questions: Sequence[Question] = ()) -> None:
        super().__init__(message)
        self.questions = questions


_WAITING: ContextVar[list[Question] | None] = ContextVar("questions", default=None)


def _refusal(questions: Sequence[Question], sequel: str = "") -> OpenQuestions:
    texts = list(dict.fromkeys(question.text for question in questions))
    if sequel:
        texts.append(f"This may follow from the above: {sequel}")
    if len(texts) == 1:
        return OpenQuestions(texts[0], questions)
    lines = (f"{number}. {text}" for number, text in enumerate(texts, 1))
    return OpenQuestions("\n".join([f"{len(texts)} things are open:", *lines]), questions)


def ask(text: str, *former: Setting) -> None:
    """Refuse the input: at the end of `one_refusal`, or at once outside it."""
    ask_again([Question(text, former)])


def ask_again(questions: Sequence[Question]) -> None:
    """Ask `questions` that were held back."""
    waiting = _WAITING.get()
    if waiting is not None:
        waiting += questions
    elif questions:
        raise _refusal(questions)


def is_anything_open() -> bool:
    """Whether the input is already sure to be refused."""
    return bool(_WAITING.get())


@contextmanager
def held_back() -> Iterator[list[Question]]:
    """Collect the questions of this context. The caller asks them again, or drops them."""
    questions: list[Question] = []
    token = _WAITING.set(questions)
    try:
        yield questions
    finally:
        _WAITING.reset(token)


@contextmanager
def one_refusal() -> Iterator[None]:
    """Raise all questions of this context as one error, together with any error that ends it."""
    with held_back() as questions:
        try:
            yield
        except InputError as error:
            if not questions:
                raise
            raise _refusal(questions, str(error)) from None
    if questions:
        raise _refusal(questions)
