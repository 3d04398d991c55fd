"""Locate 180 sensors from 20 anchors and the distances up to 0.2 in the unit square (Pál's thesis, 3.4).

The networks are random, so the errors compare with the published ones in size only. Every step is a verified
global fit, but errors pass from step to step, and the positions are estimates.
"""

import veribox as vb

# Noise, references for each node (None for all), and the published error.
CASES = [(0.0, 4, "0.0005%"), (0.1, 4, "about 25%"), (0.1, None, "none")]


def main():
    errors = []
    for noise, references, published in CASES:
        network = vb.localization.random_network(200, anchors=20, radius=0.2, noise=noise, seed=0)
        found = vb.localization.locate(network.anchors, network.distances, references=references, seed=0)
        errors.append(network.error(found))
        print(f"noise {noise:.0%}, {references or 'all'} references: {found}")
        print(f"  error {errors[-1]:.3g}%, published {published}")
    return errors


if __name__ == "__main__":
    main()
