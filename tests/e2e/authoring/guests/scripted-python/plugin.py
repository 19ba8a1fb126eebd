"""Yields and raises what its configuration says, so that the tests can drive the SDK. It has a JavaScript twin."""

import sconce

ERRORS = {"configuration": sconce.ConfigurationError, "transient": sconce.TransientError}


def stumble(message):
    raise ValueError(message)


def play(script, position):
    for step in script[position or 0 :]:
        match step:
            case {"position": value}:
                yield sconce.Position(value)
            case {"checkpoint": value}:
                yield sconce.Checkpoint(value)
            case {"delete": gone}:
                yield sconce.Delete(gone)
            case {"fail": kind}:
                raise ERRORS[kind](f"told to fail as {kind}")
            case {"stumble": message}:
                stumble(message)
            case {"unwritable": name}:
                yield {"id": name, "value": object()}
            case _:
                yield step


def objects(listing):
    return play(listing.config["objects"], listing.position)


def changes(listing):
    return play(listing.config.get("changes", {}).get(listing.checkpoint, []), listing.position)


def serialize(thing):
    if "broken" in thing:
        stumble(thing["broken"])
    return None if "hidden" in thing else thing | {"serialized": True}


def describe(config):
    thing = sconce.Type(
        "thing",
        objects=objects,
        changes=changes if "changes" in config else None,
        serialize=serialize,
        properties={"tenant": {"type": "keyword"}},
        access=sconce.same_tenant("tenant"),
    )
    return [thing]


PLUGIN = sconce.Plugin(name="scripted", version="0.1.0", schema={}, describe=describe)
