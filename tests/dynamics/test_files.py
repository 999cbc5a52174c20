import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from dynamics import Field, InputError, read_field, write_field

LENGTHS = (8.0, 5.0)
X, Y = np.meshgrid(np.arange(16) * 0.5, np.arange(10) * 0.5, indexing="ij")
U = 0.2 + 0.6 * np.cos(np.pi * X / 4 + 1) * np.sin(0.4 * np.pi * Y + 0.3)


def text(rows, separator=",", spell=repr):
    return "".join(separator.join(spell(float(x)) for x in row) + "\n" for row in rows)


def matlab73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/u", data=U).attrs["lengths"] = LENGTHS


def binary(save, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            save(file, *arrays, **named)

    return write


def plain(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))


COLUMNS = np.column_stack([X.ravel(), Y.ravel(), U.ravel()])
WITHOUT_BOX = {
    "npy": binary(np.save, np.asfortranarray(U)),
    "float32": binary(np.save, U.astype(">f4")),
    "edge": binary(np.save, np.pad(U, (0, 1), mode="wrap")),
    "csv": plain(text(U)),
    "bom crlf": plain(text(U).replace("\n", "\r\n"), "utf-8-sig"),
    "utf-16 tabs": plain(text(U, "\t"), "utf-16"),
    "decimal commas": plain(text(U, ";").replace(".", ",")),
    "spaces and decimal commas": plain(text(U, "  ").replace(".", ",")),
    "fortran": plain(text(U, "  ", lambda x: f"{x:.15E}".replace("E", "D"))),
    "titles": plain("Run 7, été\n# gamma = 5\n\n" + ",".join("abcdefghij") + "\n" + text(U) + ",,\n\n", "cp1252"),
    "data frame": plain(",0,1,2,3,4,5,6,7,8,9\n" + text(np.column_stack([np.arange(16), U]))),
}
WITH_BOX = {
    "npz": binary(np.savez, u=U, lengths=LENGTHS),
    "deviation": binary(np.savez, v=U - 0.2, m=0.2, Lx=8, Ly=5),
    "mat": binary(savemat, {"u": U, "x": X[:, 0], "y": Y[0], "note": "hello there"}),
    "mat 7.3": lambda path: matlab73(path, u=U, L=LENGTHS),
    "hdf5": hdf5,
    "columns": plain("x,y,u\n" + text(COLUMNS)),
    "columns with remarks": plain("x,y,u,note\n" + text(COLUMNS).replace("\n", ",checked\n")),
    "shuffled columns": plain(text(np.random.default_rng(0).permutation(COLUMNS), " ")),
    "own": lambda path: write_field(path, Field(U, LENGTHS)),
}


@pytest.mark.parametrize("kind", [*WITHOUT_BOX, *WITH_BOX])
def test_every_form_gives_the_same_field(tmp_path, kind):
    (WITHOUT_BOX | WITH_BOX)[kind](tmp_path / "field")
    field = read_field(tmp_path / "field", None if kind in WITH_BOX else LENGTHS)
    assert field.values == pytest.approx(U, abs=1e-7 if kind == "float32" else 1e-14)
    assert field.lengths == pytest.approx(LENGTHS)


@pytest.mark.parametrize(
    ("write", "option", "settled"),
    [
        (binary(np.savez, u=U, start=2 * U), "--variable", {"variable": "u"}),
        (binary(np.save, U - 0.2), "--m", {"mean": 0.2}),
        (binary(np.save, (1 + U) / 2), "--quantity fraction", {"quantity": "fraction"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, write, option, settled):
    write(tmp_path / "field")
    with pytest.raises(InputError, match=option):
        read_field(tmp_path / "field", LENGTHS)
    assert read_field(tmp_path / "field", LENGTHS, **settled).values == pytest.approx(U)


def test_edges_that_agree_by_symmetry_are_kept(tmp_path):
    u = 0.1 + 0.8 * np.outer(*(np.cos(2 * np.pi * (np.arange(n) + 0.5) / n) for n in (24, 16)))
    np.save(tmp_path / "u.npy", u)
    assert read_field(tmp_path / "u.npy", 1).shape == (24, 16)


def huge(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("u", (10**5, 10**5), "f8", chunks=True)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (binary(np.save, U), "--length"),
        (binary(np.save, np.array([print])), "never loaded"),
        (lambda path: path.write_bytes(pickle.dumps(U)), "never loaded"),
        (binary(np.save, np.where((X == 1) & (Y == 2), np.nan, U)), r"\[2, 4\]"),
        (binary(np.save, U * 1j), "complex"),
        (plain("1,2,3,4,5\n1,2,NaN,4,5\n"), "line 2, column 3"),
        (plain("1,2,x,4,5.5\n1,2,3,4,5.5\n"), "line 1, column 3"),
        (plain(text(U) + "1,2\n"), "line 17 has 2 values"),
        (plain("x,y,u\n" + text(COLUMNS[1:])), "do not fill"),
        (plain("#N/A,2.5,3,4,5\n" + text(U[:, :5])), "line 1, column 1"),
        (plain(",2.5,3,4,5\n" + text(U[:, :5])), "line 1, column 1"),
        (plain(""), "no numbers"),
        (huge, "past the limit"),
    ],
)
def test_bad_files_name_the_place(tmp_path, write, cause):
    write(tmp_path / "field")
    with pytest.raises(InputError, match=cause):
        read_field(tmp_path / "field")


@given(st.sampled_from(["npz", "mat", "hdf5", "mat 7.3"]), st.floats(0.01, 0.9))
def test_truncated_files_are_refused(tmp_path_factory, kind, share):
    path = tmp_path_factory.mktemp("cut") / "field"
    WITH_BOX[kind](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError):
        read_field(path)
