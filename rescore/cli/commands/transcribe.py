"""`rescore transcribe`."""

from rescore.cli.flags.audio import AudioFlags
from rescore.cli.flags.output import OutputFlags
from rescore.cli.flags.run import ConfigFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.decoding.batch import audio_batch
from rescore.decoding.decoders import NO_CONFIG


@grouped
def command(
    source: AudioFlags, settings: ConfigFlags, outputs: OutputFlags, where: ShardFlags
) -> None:
    """Decode audio and rescore it. With no config, PocketSphinx decodes English."""
    output = Output(outputs)
    config = settings.to_config(NO_CONFIG)
    output.write(audio_batch(source.files, config, where.workers, where.part, **source.cutting))
