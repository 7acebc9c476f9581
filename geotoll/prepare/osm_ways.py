"""OpenStreetMap ways as arrays, whatever they were read from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotoll.arrays import Floats, Ints, offsets
from geotoll.prepare.osm_tags import Tags


@dataclass(frozen=True, eq=False)
class Ways:
    """Way ``w`` passes ``nodes[start[w]:start[w + 1]]``: rows of ``node_ids``, or -1 if missing."""

    way_ids: Ints
    tags: Sequence[Tags]
    start: Ints
    nodes: Ints
    node_ids: Ints
    places: Floats  # longitude and latitude of each node
    booths: Mapping[int, Tags]  # by node id

    @classmethod
    def located(
        cls,
        way_ids: Sequence[int],
        tags: Sequence[Tags],
        sizes: Sequence[int],
        references: Ints,
        node_ids: Ints,
        places: Floats,
        booths: Mapping[int, Tags],
    ) -> "Ways":
        """Match the ways' node references to the nodes that the data holds."""
        node_ids, first = np.unique(node_ids, return_index=True)
        return cls(
            way_ids=np.array(way_ids, dtype=np.int64),
            tags=tags,
            start=offsets(np.array(sizes, dtype=np.int64)),
            nodes=pd.Index(node_ids).get_indexer(references),
            node_ids=node_ids,
            places=places.reshape(-1, 2)[first],
            booths=booths,
        )
