"""A job that runs beside the test."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input


@contextmanager
def running_job(location, *outputs, config="none", realtime=False, **options):
    wanted, outputs = Input(str(location), realtime=realtime), tuple(map(str, outputs))
    with Job(JobSpec(wanted, outputs, config, **options)) as job, ThreadPoolExecutor(1) as pool:
        job.finished = pool.submit(job.runner.run)
        try:
            yield job
        finally:
            if not job.finished.done():
                job.runner.stop()
        job.finished.result()
