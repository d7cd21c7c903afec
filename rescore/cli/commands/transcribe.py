"""`rescore transcribe`."""

from rescore.cli.flags.audio import AudioFlags
from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.output import OutputFlags
from rescore.cli.flags.run import ConfigFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.decoding.batch import audio_batch
from rescore.decoding.decoders import NO_CONFIG


@grouped
def command(
    source: AudioFlags,
    settings: ConfigFlags,
    engine: DecoderFlags,
    outputs: OutputFlags,
    where: ShardFlags,
) -> None:
    """Decode audio and rescore it. With no config, PocketSphinx decodes English."""
    output = Output(outputs)
    config = engine.apply(settings.to_config(None if engine.given else NO_CONFIG))
    output.write(audio_batch(source.inputs, config, where.workers, where.part, **source.cutting))
