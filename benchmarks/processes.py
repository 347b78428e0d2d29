"""Runs jobs side by side, each in a process that a limit on CPU time can stop."""

import multiprocessing
import signal
from multiprocessing.connection import wait

OUT_OF_TIME = "time limit"
CRASHED = "crashed"


def run_all(function, jobs, n_processes, cpu_limit=lambda job: 0):
    """Yield (job, function(*job)) as they finish. A limit of 0 is none.

    The value is OUT_OF_TIME or CRASHED for a job that gave none. A job is taken only
    when a process is free, so a generator of jobs may heed the values so far.
    """
    context = multiprocessing.get_context("fork")  # Children start warm.
    jobs, running = iter(jobs), {}

    def work(sender, job):
        signal.setitimer(signal.ITIMER_PROF, cpu_limit(job))  # Its signal kills.
        sender.send(function(*job))

    try:
        while True:
            while len(running) < n_processes and (job := next(jobs, None)):
                receiver, sender = context.Pipe(duplex=False)
                process = context.Process(target=work, args=(sender, job))
                process.start()
                sender.close()
                running[receiver] = job, process
            if not running:
                return
            receiver = wait(list(running))[0]
            job, process = running[receiver]
            try:
                value = receiver.recv()
            except EOFError:
                process.join()
                value = OUT_OF_TIME if process.exitcode == -signal.SIGPROF else CRASHED
            process.kill()
            process.join()
            del running[receiver]
            yield job, value
    finally:
        for _, process in running.values():
            process.kill()
