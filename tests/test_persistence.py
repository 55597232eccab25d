"""Pickles of every format open, and new ones name nothing private."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from stored import write

import sparse_estimators as se
from sparse_estimators import persistence
from sparse_estimators.operators import Radon

VERSIONS = range(1, persistence.FORMAT_VERSION + 1)


def load(version):
    return pickle.loads((Path(write.__file__).parent / f"format_{version}.pickle").read_bytes())


def private_names(stored):
    strings = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    return [text for text in strings if text.startswith("sparse_estimators") and "._" in text]


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_operators_act_as_new_ones(version, rng):
    for stored, new in zip(load(version)[0], write.operators(), strict=True):
        image = rng.random(new.dims)
        assert type(stored) is type(new)
        assert_array_equal(stored @ image, new @ image)


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_estimators_keep_their_images_and_go_on(version):
    _, models, images = load(version)
    for model, image in zip(models, images, strict=True):
        assert_array_equal(model.reconstruct(), image)
        data = write.TRUTH if model.operator is None else model.operator @ write.TRUTH
        assert model.transform(data).shape == write.SHAPE
        assert_allclose(model.fit(data).reconstruct(), clone(model).fit(data).reconstruct(), atol=0.01)


@pytest.mark.parametrize("version", VERSIONS)
def test_what_is_stored_now_names_nothing_private(version):
    assert private_names(pickle.dumps(load(version))) == []


def test_an_operator_stores_its_arguments_and_not_its_tables():
    assert len(pickle.dumps(Radon((256, 256), np.arange(180)))) < 180 * 8 + 1000


class Labelled(Radon):
    def __init__(self, label):
        super().__init__((8, 8), [0, 30])
        self._label = label


def test_a_users_subclass_keeps_its_class_and_attributes():
    stored = pickle.dumps(Labelled("bench"))
    copy = pickle.loads(stored)
    assert type(copy) is Labelled and copy._label == "bench" and private_names(stored) == []
    assert_array_equal(copy @ write.TRUTH, Labelled("") @ write.TRUTH)


def test_a_later_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(persistence, "FORMAT_VERSION", 99)
        stored = pickle.dumps(se.TotalVariation())
    with pytest.raises(ValueError, match=r"TotalVariation has format 99.*Upgrade"):
        pickle.loads(stored)
