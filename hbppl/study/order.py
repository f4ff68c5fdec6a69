"""The natural order, which `hbppl.study.names` defines."""

from hbppl.study.names import natural_key as natural_key
