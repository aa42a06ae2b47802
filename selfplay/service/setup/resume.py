"""Taking up a run: whether its weights, its game and its disk are fit to go on with."""

from selfplay.service.monitoring.log import RunLog
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import try_writing
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import Job
from selfplay_common.values.weights import Weights
from selfplay_learner import checkpoints


def resume(job: Job, folder: RunFolder, log: RunLog) -> Weights | None:
    """The weights to go on from, which `latest` then holds. The caller has locked the folder."""
    if job.source.digest != folder.game_digests(job.source.digest)[-1]:
        log.warn(
            f"the game has changed since this run last trained: {job.config.game}. "
            "The weights are kept, but earlier scores, ratings and `best` no longer count"
        )
    if (saved := checkpoints.newest(folder, log.warn)) is None:
        return None
    identity = folder.identity()
    ours = job.source.load().name, job.config.value, identity
    if (saved.about.game, saved.about.value, (saved.origin or {}).get("run", identity)) != ours:
        raise SelfplayError(
            f"version {saved.about.version} in {folder.path} is from another run: "
            f"its run, game or value settings are not those of {folder.settings.name}"
        )
    saved.check_fit()
    if job.records and "replayed" not in saved.training:
        log.warn("only a checkpoint tells how many records were learned, so they start again")
    if checkpoints.repair_latest(folder, saved):
        log.say(f"restored {folder.latest.name} from version {saved.about.version}")
    return saved


def require_room(job: Job, folder: RunFolder, saved: Weights | None) -> None:
    """For one more checkpoint and a new `latest`, without which the work could not be kept."""
    vector = 4 * job.config.value.size(job.source.load())
    size = 2 * vector + sum(one.nbytes for one in (saved.memory.values() if saved else ()))
    try:
        try_writing(folder.path, size)
    except OSError as error:
        raise SelfplayError(
            f"cannot save weights in {folder.path}, which takes {size / 1e6:,.1f} MB: "
            f"{error.strerror}"
        ) from None
