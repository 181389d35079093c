"""Compact groups of places."""

import heapq

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints


def patches_of(points: Floats, weight: Floats, count: int) -> Ints:
    """Number each place's patch from 0. The heaviest is halved until there are enough."""
    if len(points) <= count:
        return np.arange(len(points))
    mass = weight + weight.mean() / 4  # so that no patch is all the empty land
    members, heaviest = [np.arange(len(points))], [(-mass.sum(), 0)]
    while len(members) < count:
        index = heapq.heappop(heaviest)[1]
        own = points[members[index]]
        ordered = members[index][np.argsort(own[:, own.std(axis=0).argmax()], kind="stable")]
        running = np.cumsum(mass[ordered])
        cut = 1 + int(np.abs(running[:-1] - running[-1] / 2).argmin())
        members[index] = ordered[:cut]
        members.append(ordered[cut:])
        for number in (index, len(members) - 1):
            if len(members[number]) > 1:
                heapq.heappush(heaviest, (-mass[members[number]].sum(), number))
    patch = np.empty(len(points), dtype=np.intp)
    for index, places in enumerate(members):
        patch[places] = index
    return patch
