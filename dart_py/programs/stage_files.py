"""The state files that `filter` writes at each stage, under DART's names."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from dart_py.arrays import Floats
from dart_py.assimilation.inflation import Inflation
from dart_py.assimilation.moments import mean_and_spread
from dart_py.formats.namelist import Namelist
from dart_py.formats.outputs import Outputs
from dart_py.formats.state_layout import StateLayout
from dart_py.formats.state_writing import SeriesFile, StateFile
from dart_py.settings.housekeeping import StateVectorIoSettings
from dart_py.settings.programs import STAGES, FilterSettings


class StageFiles:
    def __init__(
        self,
        namelist: Namelist,
        layout: StateLayout,
        outputs: Outputs,
        final_paths: Sequence[Path],
        inflations: Sequence[Inflation],
    ) -> None:
        settings = namelist.read(FilterSettings)
        single_precision = namelist.read(StateVectorIoSettings).single_precision_output
        self._moments = ["mean"] * settings.output_mean + ["sd"] * settings.output_sd
        self._members: dict[str, int] = {}
        self._series: dict[str, SeriesFile] = {}
        self._member_files: dict[str, list[StateFile]] = {}
        self._copy_files: dict[str, dict[str, StateFile]] = {}

        def state_file(path: Path, copy_name: str = "", *, final: bool = False) -> StateFile:
            return StateFile(
                layout, path, outputs, copy_name=copy_name, single_precision=single_precision, may_replace_input=final
            )

        for stage in (stage for stage in STAGES if stage in settings.stages_to_write):
            final = stage == "output"
            count = settings.ens_size if final else min(settings.num_output_state_members, settings.ens_size)
            self._members[stage] = count = count if settings.output_members else 0
            if settings.single_file_out:
                path = final_paths[0] if final else namelist.path(f"{stage}.nc")
                self._series[stage] = SeriesFile(layout, path, outputs, namelist.text, may_replace_input=final)
                continue
            # The input stage's members, and any inflation that was read, are the input files themselves.
            numbers = range(0 if stage == "input" else count)
            paths = (final_paths[n] if final else namelist.path(f"{stage}_member_{n + 1:04d}.nc") for n in numbers)
            self._member_files[stage] = [state_file(path, final=final) for path in paths]
            names = self._moments + [
                name
                for inflation in inflations
                for name in inflation.copies
                if stage != "input" or name not in inflation.restarted
            ]
            self._copy_files[stage] = {name: state_file(namelist.path(f"{stage}_{name}.nc"), name) for name in names}

    def write(self, stage: str, time: int, ensemble: Floats, inflation: Mapping[str, Floats]) -> None:
        if stage not in self._members:
            return
        copies = dict(inflation)
        if self._moments:
            mean, spread = mean_and_spread(ensemble)
            copies = {name: mean if name == "mean" else spread for name in self._moments} | copies
        if stage in self._series:
            self._series[stage].append(time, ensemble[: self._members[stage]], copies)
            return
        for file, member in zip(self._member_files[stage], ensemble, strict=False):
            file.write(time, member)
        for name, file in self._copy_files[stage].items():
            file.write(time, copies[name])

    def finish(self) -> None:
        for series in self._series.values():
            series.flush()
