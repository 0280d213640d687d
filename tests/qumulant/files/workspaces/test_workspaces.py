import struct
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.sparse
from model_files import MATRICES, SCRIPT, assert_is_the_model, binary
from octave_scripts import octave

from qumulant import InputError, Model, load_model


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_a_workspace_with_unrelated_variables_and_other_types(load, kind):
    variables = MATRICES | {"M": np.eye(2, dtype=np.uint8), "Pi": np.float32(MATRICES["Pi"]), "r": 3, "theta": 0.1}
    variables |= {"title": "amplifier", "cells": np.array([[1, 2], "x"], dtype=object), "t": np.zeros(10**5)}
    if kind == "mat":
        variables |= {"R": scipy.sparse.csc_array(MATRICES["R"]), "options": {"a": 1}}
    model = load(f"model.{kind}", binary(kind, variables))
    assert_is_the_model(model)
    assert model.exact_rates(2) == Model(**MATRICES).exact_rates(2)


def test_a_workspace_with_objects_such_as_ss(load):
    def element(kind, body):
        return struct.pack("II", kind, len(body)) + body + bytes(-len(body) % 8)

    def opaque(name):
        texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
        return element(14, element(6, struct.pack("II", 17, 0)) + texts + binary("mat", {"x": np.uint32([1])})[128:])

    content = binary("mat", MATRICES)
    assert_is_the_model(load("model.mat", content[:128] + opaque(b"plant") + opaque(b"K") + content[128:]))
    with pytest.raises(InputError, match="Theta: it is an object"):
        load("model.mat", binary("mat", {name: MATRICES[name] for name in ("R", "M", "Pi")}) + opaque(b"Theta"))


@pytest.mark.parametrize("value", [0, 8, 14, 200])
def test_no_damaged_byte_of_a_mat_file_crashes_the_reader(load, value):
    content, refused = binary("mat", MATRICES), 0
    for place in range(128, 128 + (len(content) - 128) // 4):
        try:
            load("a.mat", content[:place] + bytes([value]) + content[place + 1 :])
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("compressed", [False, True])
def test_a_huge_struct_is_passed_over_in_little_memory(load, compressed):
    variables = {"data": {"samples": np.zeros((4100, 4100)), "format_version": 7}, "theta_grid": np.zeros((300, 300))}
    content = binary("mat", variables | MATRICES, do_compression=compressed)
    tracemalloc.start()
    model = load("a.mat", content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_is_the_model(model)
    assert peak < 20e6


def test_what_is_appended_replaces_a_whole_struct(load):
    first, second = binary("mat", {"s": MATRICES}), binary("mat", {"s": {k: MATRICES[k] for k in ("R", "M", "Pi")}})
    assert "Theta" not in load("a.mat", first + second[128:]).matrices


def test_version_7_3(tmp_path):
    """Laid out as MATLAB does: columns first, a class on everything, and a header of 512 bytes."""

    def put(group, name, value, kind="double"):
        group.create_dataset(name, data=np.transpose(value)).attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        system, R = file.create_group("sys"), scipy.sparse.csc_array(MATRICES["R"])
        system.attrs["MATLAB_class"] = np.bytes_("struct")
        put(system, "M", np.uint8(MATRICES["M"]), "logical")
        put(system, "Pi", np.float32(MATRICES["Pi"]), "single")
        put(system, "Theta", np.rec.fromarrays([MATRICES["Theta"], np.zeros((2, 2))], names="real,imag"))
        system.create_group("R").update(data=R.data, ir=np.uint64(R.indices), jc=np.uint64(R.indptr))
        system["R"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=2)
        put(system, "channel_names", np.uint16([list(map(ord, "ä_out"))]), "char")
        put(file, "title", np.uint16([[104, 105]]), "char")
        put(file, "plant", np.uint32([[1, 2], [3, 4]]), "ss")
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=True)
        file.create_group("#refs#")
        system["again"], file["Pi"] = system, h5py.ExternalLink("other.mat", "Pi")
    assert_is_the_model(load_model(tmp_path / "a.mat"))
    assert load_model(tmp_path / "a.mat").channels == ("ä_out",)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["-text", "-text -zip", "-v6", "-v7", "-hdf5", "-v4"])
def test_workspaces_that_octave_saves(tmp_path, option):
    clutter = r"""
        c = ['a'; 'b'; 'c']; q = 3; r = 1:3; z = [1i 2]; n = int8([1 2; 3 4]); none = []; cube = ones(2, 2, 2);
        array(2).R = 1; k = {c, {struct('Theta', 1)}}; words = "é\n# name: Theta\n# type: scalar\n1";
        s = struct('c', c, 'k', {k}, 'R', R, 'M', logical(M), 'Pi', single(Pi), 'Theta', Theta);
    """
    handle = "Pi = 7; f = @(x) x + Pi; Pi = s.Pi;" if "text" in option else ""
    sparse = "" if option in ("-hdf5", "-v4") else "Theta = sparse(Theta); M = sparse(M) > 0;"
    nested = "" if option == "-v4" else f"clear R M Pi Theta; save {option} nested.mat"
    model = f"{SCRIPT} M = eye(2); channel_names = 'port';"
    octave(
        f"{model} {clutter * bool(nested)} {handle} {sparse} save {option} plain.mat\n{nested}",
        tmp_path,
    )
    files = list(tmp_path.glob("*.mat"))
    assert len(files) == 1 + bool(nested)
    for file in files:
        assert_is_the_model(load_model(file))
        assert load_model(file).channels == ("port",)
