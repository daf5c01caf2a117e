# Any other word of the command that names a notebook or a folder of results. These rules come
# last, so that a user's own rule keeps its name.

for _target in _GRAPH.aliases(sys.argv[1:]):

    rule:
        name:
            _target
        input:
            needs(_target),
