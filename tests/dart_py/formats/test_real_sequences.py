"""Sequences that DART wrote, through Python and the commands, against a reader that shares no code with ours."""

import gzip
import re
from pathlib import Path

import pytest

from dart_comparison import compare_folders, lay_out, token
from dart_py import read_obs_seq
from obs_seq_files import plain_reading
from support import CASES, set_keys


def as_words(sequence):
    rows = []
    for row in range(len(sequence)):
        kind, values = sequence.kinds[row], sequence.precomputed[row]
        words = [
            *sequence.copies[row],
            *sequence.qc[row],
            *sequence.locations[row],
            sequence.type_names.get(kind, kind),
        ]
        words += map(token, (sequence.metadata[row] or "").split())
        words += [] if values is None else ["external_FO", len(values), *values]
        rows.append([*words, *divmod(sequence.times[row], 86400)[::-1], sequence.error_variances[row]])
    return [" ".join(name.split()) for name in sequence.copy_names + sequence.qc_names], rows


def test_every_public_file_loses_nothing(public_data, command):
    paths = sorted((public_data / "obs_seq").iterdir())
    assert paths
    for path in paths:
        wanted, sequence = plain_reading(path), read_obs_seq(path)
        assert as_words(sequence) == wanted, path.name
        Path("packed").write_bytes(gzip.compress(path.read_bytes(), 1))
        for binary in (False,) if any(sequence.metadata) else (False, True):
            sequence.write("copy", binary=binary)
            Path("input.nml").write_text(
                "&obs_sequence_tool_nml filename_seq = 'packed', filename_out = 'out.gz' /\n"
                f"&obs_sequence_nml write_binary_obs_sequence = {binary} /"
            )
            command("obs_sequence_tool")
            for copy in map(Path, ("copy", "out.gz")):
                assert as_words(read_obs_seq(copy)) == wanted, path.name
                if not binary or all(values is None for values in sequence.precomputed):
                    assert plain_reading(copy) == wanted, path.name


@pytest.mark.parametrize(
    "name",
    [
        "core_eakf",
        "core_binary_obs",
        "core_perfect_model_obs",
        "tool_create_fixed_network_seq",
        "tool_obs_diag_1d",
        "tool_obs_seq_to_netcdf",
        "tool_obs_sequence_tool",
    ],
)
def test_commands_give_darts_results_from_gzip(tmp_path, command, name):
    spec = lay_out(CASES / name, tmp_path)
    sequences = [
        path for path in tmp_path.iterdir() if b"obs_sequence" in path.read_bytes()[:17] and path.suffix != ".nml"
    ]
    assert sequences
    for path in sequences:
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    command(spec["program"], stdin=spec.get("stdin"))
    assert compare_folders(CASES / name / "expected", tmp_path, spec["tolerance"]) <= 3e-7


def test_filter_writes_gzip_and_the_report_reads_it(case, command):
    folder = case()
    command("filter")
    set_keys(folder, "filter", obs_sequence_out_name="'obs_seq.final.gz'")
    command("filter")
    assert gzip.decompress(Path("obs_seq.final.gz").read_bytes()) == Path("obs_seq.final").read_bytes()
    tables = []
    for name in ("obs_seq.final", "obs_seq.final.gz"):
        command("report", name)
        tables.append(re.findall("<table.*?</table>", Path(f"{name}.html").read_text(), re.S))
    assert tables[0]
    assert tables[0] == tables[1]
