"""Parsing the YAML that lpf itself wrote or ships."""

import yaml

from lpf_cli.keys.dotted import Settings


def parse_yaml(text: str) -> Settings:
    try:  # The compiled parser, where PyYAML has it, is ten times as fast.
        return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError:  # It refuses the escapes in a path that is not UTF-8.
        return yaml.safe_load(text)
