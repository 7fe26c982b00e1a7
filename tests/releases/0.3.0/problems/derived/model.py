def line(width, speed, jobs):
    if jobs[0] == "weld":
        raise RuntimeError("nothing to weld yet")
    return {"hours": jobs.index("paint") + 1 / speed, "stress": [speed / width, 2 * speed / width], "shift": "early"}
