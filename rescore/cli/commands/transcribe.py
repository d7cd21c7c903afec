"""`rescore transcribe`."""

from rescore.cli.flags.audio import AudioFlags
from rescore.cli.flags.run import ConfigFlags, OutputFlags, ShardFlags, grouped
from rescore.cli.output import Output
from rescore.cli.progress import track
from rescore.decoding.audio_sources import stop_decoder
from rescore.decoding.batch import decode_ahead
from rescore.decoding.decoders import NO_CONFIG, load_rescorer


@grouped
def command(
    source: AudioFlags, settings: ConfigFlags, outputs: OutputFlags, where: ShardFlags
) -> None:
    """Decode audio and rescore it. With no config, PocketSphinx decodes English."""
    output = Output(outputs)
    config = settings.settle(NO_CONFIG)
    entries = source.scan(config, where)
    rescorer = load_rescorer(config)
    try:
        for _ in track(decode_ahead(rescorer, entries, where.workers), "decoding", entries.__len__):
            pass
        output.run(rescorer, lambda: entries, where)
    finally:
        stop_decoder()
