"""The flags that choose a decoder without a config."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rescore.config.options import check_options
from rescore.config.settings import Config, Part, as_decoder, decoders_of
from rescore.errors import RescoreError


@dataclass(frozen=True)
class DecoderFlags:
    """A decoder by name, or Julius by its own command line."""

    decoder: Annotated[
        list[str] | None,
        Option(
            metavar="TYPE[:MODEL]",
            help="whisper:openai/whisper-base, julius:main.jconf... Repeat it to fuse several.",
        ),
    ] = None
    jconf: Annotated[
        list[Path] | None,
        Option("-C", "--jconf", metavar="FILE", help="Decode with Julius. Can be repeated."),
    ] = None
    dnnconf: Annotated[
        Path | None, Option("-dnnconf", "--dnnconf", metavar="FILE", help="Julius's DNN.")
    ] = None
    julius: Annotated[
        str | None,
        Option(metavar="OPTIONS", help="Further options for Julius, or its whole command line."),
    ] = None
    language: Annotated[
        str | None, Option(metavar="CODE", help="Of the speech, such as ja. Default: detected.")
    ] = None
    # The dictation kit's command line has it. It changes only what Julius prints.
    demo: Annotated[bool, Option("-demo", hidden=True)] = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "DecoderFlags":
        """From a command's arguments, each under its longest flag."""
        return cls(*map(given.get, ("--decoder", "--jconf", "--dnnconf", "--julius")))  # type: ignore[arg-type]

    @property
    def given(self) -> bool:
        return bool(self.decoder or self.jconf or self.dnnconf or self.julius)

    def apply(self, config: Config) -> Config:
        """The config with these decoders. Julius's flags add to a Julius that it already has."""
        old = decoders_of(config.decoder)
        parts = [_named(text, old) for text in self.decoder] if self.decoder else old
        if self.jconf or self.dnnconf or self.julius:
            at = next((n for n, part in enumerate(parts) if part.type == "julius"), None)
            if at is not None:
                parts[at] = self._julius(dict(parts[at].options))
            elif self.decoder:
                raise RescoreError(
                    f"-C, -dnnconf and --julius are not for --decoder {parts[0].type}: "
                    "to fuse it with Julius, add --decoder julius"
                )
            else:
                parts = [self._julius({})]
        return replace(config, decoder=self._in_language(as_decoder(parts)))

    def _in_language(self, part: Part) -> Part:
        from rescore.decoding.decoders import in_language, takes_language

        if self.language is None:
            return part
        if not takes_language(part):
            raise RescoreError(
                f"--language is not for the decoder {decoders_of(part)[0].type}, whose models set "
                "the language: it goes with --decoder whisper"
            )
        return in_language(part, self.language)

    def _julius(self, keys: dict[str, Any]) -> Part:
        from decoder_bridge.jconf import absolute_arguments
        from rescore.decoding.decoders import bridge_errors

        def listed(value: Any) -> list[Any]:
            return list(value) if isinstance(value, list | tuple) else [value] if value else []

        keys["jconf"] = listed(keys.get("jconf")) + [Path(p).absolute() for p in self.jconf or ()]
        with bridge_errors():
            earlier = absolute_arguments(keys.get("options", ""), keys.get("folder", Path()))
            program, options = absolute_arguments(self.julius or "", Path())
        dnn = ["-dnnconf", os.path.abspath(self.dnnconf)] if self.dnnconf else []
        keys["options"] = [*earlier[1], *dnn, *options]
        keys["program"] = program or keys.get("program") or earlier[0]
        return Part(
            "julius", {key: value for key, value in keys.items() if value not in ([], None)}
        )


def _named(text: str, old: list[Part]) -> Part:
    from rescore.decoding.registry import decoder_class

    kind, _, model = text.partition(":")
    try:
        cls = decoder_class(kind)
    except RescoreError:
        if not model:
            raise
        name, _, model = model.partition(":")
        cls = decoder_class(kind := f"{kind}:{name}")
    if not model and (same := [part for part in old if part.type == kind]):
        return same[0]
    given = {cls.model_key: model} if model else {}
    return Part(kind, check_options(cls, given, Path.cwd(), "--decoder"))
