"""The outputs that a site file switches on. Each is imported only then."""

from pvedge.outputs.contract import Context, Output


def make_outputs(context: Context) -> list[Output]:
    site = context.file.site
    outputs: list[Output] = []
    if site.mqtt:
        from pvedge.outputs.mqtt.topics import json_output

        outputs.append(json_output(context))
    return outputs
