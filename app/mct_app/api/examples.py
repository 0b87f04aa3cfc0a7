"""The examples in the OpenAPI file. A test checks each against its schema."""

from typing import Any

_DATASET_ID = "3f9c1a7be2d04c6a8b15"
_FIT_ID = "b71e04d9c35a48f2a6e0"

POINTS_CSV = "group,x,y\na,0.1,2.0\na,0.3,1.8\nb,4.2,0.1\nb,3.9,0.4\n"

UPLOADS: dict[str, Any] = {
    "points": {
        "value": {
            "name": "demo",
            "features": ["x", "y"],
            "groups": [
                {"id": "a", "points": [[0.1, 2.0], [0.3, 1.8]], "label": "left"},
                {"id": "b", "points": [[4.2, 0.1], [3.9, 0.4]], "label": "right"},
            ],
        }
    },
    "tokens": {
        "value": {
            "groups": [
                {"id": "d1", "tokens": {"cat": 2, "dog": 1}},
                {"id": "d2", "tokens": ["fish", "fish", "boat"]},
            ]
        }
    },
}

TEXTS = {
    "text/csv": "group,cluster,distance,outlier_score,probability_0,probability_1\n"
    "a,0,0.41,0.35,0.97,0.03\n",
    "text/html": "<!doctype html>",
    "text/plain": "# TYPE mct_queue_depth gauge\nmct_queue_depth 2.0\n",
}

DETAILS = {
    401: "This server needs an API key. Send `Authorization: Bearer KEY`.",
    403: "The request comes from another Origin ('https://example.org').",
    404: "No fit has the id 'b71e'. GET /fits lists them.",
    408: "The upload stalled for 300 seconds. Send the file again.",
    409: f"Fit {_FIT_ID} has no results: its status is running.",
    413: "The upload is larger than the limit of 2147483648 bytes. "
    "Send less, or raise the setting MCT_MAX_UPLOAD_BYTES.",
    422: "Field 'n_cluster' is unknown. Did you mean 'n_clusters'?",
    429: "The queue is at its limit of 1000 fits.",
    500: "An unexpected error. The server's log has it under the id 5d2c9e01f7ab43c8d694.",
    503: "The database cannot be reached just now. Try again in a moment.",
    507: "The server's disk is full, and nothing was stored.",
}

_READ_AS = {
    "format": "csv",
    "encoding": "utf-8",
    "separator": ",",
    "columns": {"group": "group", "x": "feature", "y": "feature"},
}
_DATASET = {
    "id": _DATASET_ID,
    "name": "cells.csv",
    "kind": "points",
    "n_groups": 120,
    "n_observations": 6000,
    "features": ["x", "y"],
    "vocabulary_size": None,
    "has_labels": False,
    "context_columns": [],
    "read_as": _READ_AS,
    "warnings": [],
    "created_at": "2026-01-05T09:30:00Z",
}
_FIT = {
    "id": _FIT_ID,
    "dataset_id": _DATASET_ID,
    "status": "succeeded",
    "progress": {"stage": "succeeded", "fraction": 1.0, "message": "The fit succeeded."},
    "params": {"n_clusters": 2, "family": "gaussian", "preset": "default", "seed": 0},
    "objective_trace": [2.91, 2.47, 2.46],
    "converged": True,
    "selection": [],
    "size_selection": [],
    "scores": None,
    "warnings": [],
    "error": None,
    "attempts": 1,
    "created_at": "2026-01-05T09:31:00Z",
    "started_at": "2026-01-05T09:31:00Z",
    "finished_at": "2026-01-05T09:31:01Z",
}
_COMPONENT = {"weight": 1.0, "mean": [0.2, 1.9], "covariance": [[0.1, 0.0], [0.0, 0.2]]}
_ASSIGNMENT = {
    "group": "a",
    "cluster": 0,
    "probabilities": [0.97, 0.03],
    "distance": 0.41,
    "outlier_score": 0.35,
}
_CLUSTER = {
    "cluster": 0,
    "size": 81,
    "weight": 0.675,
    "components": [_COMPONENT],
    "distinctive": [{"name": "y", "score": 2.3, "aspect": "mean"}],
    "exemplars": ["a", "k", "c"],
}

SCHEMAS: dict[str, Any] = {
    "AssignmentPage": {"items": [_ASSIGNMENT], "next": None, "total": 1},
    "Clusters": {"clusters": [_CLUSTER]},
    "Dataset": _DATASET,
    "DatasetPage": {"items": [_DATASET], "next": "http://127.0.0.1:8000/datasets?cursor=7"},
    "Distances": {"groups": ["a", "b"], "distances": [[0.0, 4.3], [4.3, 0.0]]},
    "Fit": _FIT,
    "FitNames": {"name": "March", "cluster_names": {"0": "commuters"}},
    "FitPage": {"items": [_FIT], "next": None},
    "FitRequest": {"dataset_id": _DATASET_ID, "n_clusters": 2},
    "GroupView": _ASSIGNMENT
    | {
        "components": [_COMPONENT],
        "observation_components": [0, 0],
        "plan": [[1.0]],
        "points": [[0.1, 2.0], [0.3, 1.8]],
    },
    "Overview": {
        "kind": "points",
        "features": ["x", "y"],
        "n_groups": 2,
        "map": {
            "group": ["a", "b"],
            "x": [-1, 1],
            "y": [0, 0],
            "cluster": [0, 1],
            "sampled": False,
        },
        "outliers": [_ASSIGNMENT],
        "labels": {"names": ["left", "right"], "counts": [[1, 0], [0, 1]]},
    },
    "Predictions": {"items": [_ASSIGNMENT], "warnings": []},
    "Preview": {"read_as": _READ_AS, "columns": ["group", "x", "y"], "rows": [["a", "0.1", "2.0"]]},
    "StoredGroups": {"dataset_id": _DATASET_ID},
}
