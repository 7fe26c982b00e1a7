"""A multiple-disc brake, after Tanabe and Ishibuchi's RE suite (2020), with 2 to 11 friction surfaces."""


def brake(inner_radius, outer_radius, force, surfaces):
    # Equal radii divide by zero. That needs no guard: apmode records a failed evaluation and searches on.
    squares = outer_radius**2 - inner_radius**2
    cubes = outer_radius**3 - inner_radius**3
    return {
        "mass": 4.9e-5 * squares * (surfaces - 1),
        "stopping_time": 9.82e6 * squares / (force * surfaces * cubes),
        "width": outer_radius - inner_radius,
        "pressure": force / (3.14 * squares),
        "heat": 2.22e-3 * force * cubes / squares**2,
        "torque": 2.66e-2 * force * surfaces * cubes / squares,
    }
