"""All that the compendium reads from the Snakemake workflow that it is part of. It changes nothing.

Snakemake does not document these attributes, so no other file touches them. Paths come in two
spellings: ours count from the compendium's folder, and Snakemake's from the working folder.
"""

import os
import re
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import receipts
import snakemake

MINOR = int(snakemake.__version__.split(".")[1])


class Host:
    def __init__(self, workflow: Any) -> None:
        self._workflow, self.started_in = workflow, Path.cwd()
        self.is_rule, self.rule_for = workflow.is_rule, cache(self._rule_for)
        #: On a cluster's node and for a `run:` rule, Snakemake reads the rules but plans nothing.
        self.is_worker = not workflow.is_main_process
        self.is_module = workflow.modifier.base_snakefile is not None
        self.config_files = [Path(str(file)).absolute() for file in workflow.configfiles]
        self.config = workflow.globals.get("config", {})
        if self.is_module and self.config is not workflow.modifier_stack[0].globals["config"]:
            self.config_files = []  # it has settings of its own, or none

        main = Path(workflow.basedir).absolute()
        includers = [Path(str(file.get_basedir())) for file in workflow.included_stack[:-2]]
        home = [main, *(f.absolute() for f in includers if (f / "config/paper.yaml").exists())][-1]
        self.root = home.resolve()
        self.is_guest = self.is_module or self.root != main.resolve()
        start = main if main.resolve() == Path.cwd() else Path.cwd()  # `main` may be a link
        self.prefix = Path(os.path.relpath(home, start) if self.is_guest else "")
        self.module_prefix = Path(workflow.modifier.modify_path("x")).parent

    def rule_name(self, name: str) -> str:
        """For a `name:`. Before 9.12, Snakemake does not give it a module's prefix by itself."""
        return name if MINOR >= 12 else self._workflow.modifier.modify_rulename(name)

    def theirs(self, path: str) -> str:
        """One of our paths as Snakemake spells it."""
        whole = Path(path).is_absolute()
        return receipts.short(path, Path.cwd()) if whole else (self.prefix / path).as_posix()

    def ours(self, path: str | Path) -> str:
        """One of Snakemake's paths as we spell it."""
        inside = self.prefix.parts and Path(path).is_relative_to(self.prefix)
        place = self.root / Path(path).relative_to(self.prefix) if inside else path
        return receipts.short(place, self.root)

    def text(self) -> str:
        """The text of the user's Snakefiles that have been opened so far."""
        files = (Path(str(file)) for file in self._workflow.included)
        theirs = (file for file in files if file.is_file() and not _is_ours(file))
        return "\n".join(path.read_text(encoding="utf-8", errors="replace") for path in theirs)

    def rules_logging_to(self, name: str, log: str) -> int:
        """How many rules have this in their name, and a log whose path starts so."""
        named = (rule for rule in self._workflow.rules if name in rule.name)
        return sum(str(rule.log[0]).startswith(self.theirs(log)) for rule in named)

    # What follows is known once every Snakefile has been read: in an input function, or later.

    @cached_property
    def flags(self) -> dict[str, Any]:
        graph, resources = self._workflow.dag_settings, self._workflow.resource_settings
        executor = self._workflow.executor_plugin
        return {
            "force": [*graph.forcerun, *(graph.targets if graph.forcetargets else [])],
            "forceall": graph.forceall,
            "omit-from": graph.omit_from,
            "allowed-rules": graph.allowed_rules or [],
            "set-resources": [*resources.overwrite_resources, *resources.overwrite_threads],
            "touch": bool(executor and executor.common_settings.touch_exec),
        }

    def had_work(self) -> bool:
        executor = self._workflow.executor_plugin
        return bool(executor and not executor.common_settings.dryrun_exec and self._workflow.dag)

    @cached_property
    def _rules(self) -> list[Any]:
        """The user's, as in all that follows."""
        return [rule for rule in self._workflow.rules if not _is_ours(str(rule.snakefile))]

    def rule_names(self, with_action: bool = False) -> list[str]:
        return [rule.name for rule in self._rules if not (with_action and rule.norun)]

    def has_scripts(self) -> bool:
        return any(rule.is_script or rule.is_notebook for rule in self._rules)

    def has_outputs(self) -> bool:
        return any(rule.output or rule.log for rule in self._rules)

    def notebooks(self) -> Iterator[str]:
        """Those that a `notebook:` rule runs or logs."""
        for rule in filter(lambda rule: rule.is_notebook, self._rules):
            yield from map(self.ours, [Path(str(rule.basedir), str(rule.notebook)), *rule.log])

    def inputs(self) -> Iterator[tuple[str, str]]:
        return ((r.name, self.ours(str(f))) for r in self._rules for f in r.input)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The outputs that have no wildcard, each with its rule's name."""
        fixed = (rule for rule in self._rules if not rule.has_wildcards())
        return {self.ours(file): rule.name for rule in fixed for file in rule.output}

    def astray(self, file: str) -> Iterator[str]:
        """Rules in the compendium's folder that mean this file, and miss it from another folder."""
        for rule in self._rules if self.prefix.parts and not self.rule_for(file) else []:
            if rule.is_producer(file) and Path(self.ours(str(rule.snakefile))).anchor == "":
                yield rule.name

    def marks(self, file: str) -> set[str]:
        """Such as "temp" or "directory", of the output that a file is."""
        outputs = rule.output if (rule := self.rule_for(file)) else []
        return {mark for f in outputs if f.match(self.theirs(file)) for mark in f.flags}

    def sources(self, file: str, seen: tuple[Any, ...] = ()) -> Iterator[str]:
        """What the rules make a file from, at any remove. An input function shows as <function>."""
        if (rule := self.rule_for(file)) and rule not in seen:
            for source in rule.input:
                yield (path := self.ours(fill(source, rule.get_wildcards(self.theirs(file)))))
                yield from self.sources(path, (*seen, rule))

    def _rule_for(self, file: str) -> Any:
        path = self.theirs(file)
        rules = [rule for rule in self._rules if rule.is_producer(path)]
        return min(rules, key=lambda rule: rule.has_wildcards(), default=None)


def is_plain(file: str) -> bool:
    """Snakemake takes braces in a path for wildcards, and angle brackets for variables."""
    return not set("{}<") & set(file)


def fill(pattern: str, wildcards: Any) -> str:
    return re.sub(r"{\s*(\w+)[^{}]*}", lambda m: wildcards.get(m[1], m[0]), str(pattern))


def _is_ours(snakefile: str | Path) -> bool:
    return Path(snakefile).is_relative_to(Path(__file__).parent / "rules")
