"""What the model makes of a partner's file."""

import numpy as np
import pytest

from crowdweave_plugins.files.answers import check_version, read_accepted, read_moves
from crowdweave_plugins.files.reading import PartnerError
from crowdweave_protocol import Motion
from crowdweave_protocol.kit import Area

PLAIN = "id,x,y\n7,2.125,3\n4,9.5,1.25\n"


def moves(tmp_path, content):
    path = tmp_path / "answer.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    before = Motion(np.array([4, 7]), np.array([9.5, 2.0]), np.array([1.25, 3.0]), np.zeros(2), np.zeros(2))
    domain = Area([[np.array([[0, 0], [10, 0], [10, 6], [0, 6], [0, 0]], float)]])
    return read_moves(path, before, domain, 0.125, 2.0)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.strip(),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n,,\n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", " , ", "   ")),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Step 12 of id, x and y\n\n" + PLAIN + "# done\n",
        "Y,Note,ID,X\n3,Süd,7,2.125\n1.25,,4,9.5\n".encode("cp1252"),
        '"","id","x","y"\n"1","7","2.125","3"\n"2", "4", "9.5", "1.25"\n',
        "# id,x,y\n7.000e+00,2.125e+00,3.0e+00\n4.000e+00,9.5e+00,1.25e+00\n",
        "  id  x  y\n   7  0.2125D+01  3.\n   4  +9.5  .125E1\n",
    ],
)
def test_other_programs_ways_of_writing_csv_give_the_same_moves(tmp_path, content):
    moved = moves(tmp_path, content)
    assert [column.tolist() for column in vars(moved).values()] == [[4, 7], [9.5, 2.125], [1.25, 3], [0, 1], [0, 0]]


def test_a_velocity_that_is_given_is_kept(tmp_path):
    assert moves(tmp_path, "id,x,y,vx,vy\n7,2.1,3,0.5,0\n4,9.5,1.25,0,-0.25\n").vy.tolist() == [-0.25, 0]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", " is empty.*rename"),
        ("7,2.1,3\n4,9.5,1\n", ", line 1: .* column names id,x,y"),
        ("id,x\n7,2.1\n", ", line 1: .* column names id,x,y"),
        ("id,x,y,x\n", ", line 1: there are two columns x"),
        ("id;x;y\n7;2,1;3\n", ', line 2: x is "2,1", which has a decimal comma'),
        ('id,x,y\n7,"2,1",3\n', ", line 2: .*decimal comma"),
        ("id,x,y\n7,2,1,3\n", ", line 2: there are 4 values.*decimal commas"),
        ("id,x,y,\n7,2,1,3\n", ", line 2: there are 4 values.*decimal commas"),
        ("id,x,y\n7,2.1,3\n4,9.", ", line 3: there are 2 values.*rename"),
        *((f"id,x,y\n\n7,{bad},3\n", f', line 3: x is "{bad}"') for bad in ("NaN", "inf", "1e999", "", "2_1", "2 m")),
        (PLAIN + "8,1,1\n", ", line 4: id 8 is unknown"),
        (PLAIN + "7.5,1,1\n", ", line 4: id 7.5 is unknown"),
        (PLAIN + "7,2,3\n", ", line 4: id 7 is on line 2 too"),
        ("id,x,y\n7,2.1,3\n", " lacks 1 of 2 people, such as id 4"),
        (PLAIN.replace("9.5", "10.1"), ", line 3: id 4 .* outside the domain"),
        (PLAIN.replace("2.125", "2125"), ", line 2: id 7 .* too far .* in metres"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, content, complaint):
    with pytest.raises(PartnerError, match=f"answer.csv{complaint}"):
        moves(tmp_path, content)


def test_only_the_offered_can_be_accepted_and_all_can_be_refused(tmp_path):
    path, offered = tmp_path / "answer.csv", np.array([3, 5])
    for content, taken in {"id\n": [False, False], "id\n5\n": [False, True]}.items():
        path.write_text(content)
        assert read_accepted(path, offered).tolist() == taken
    path.write_text("id\n4\n")
    with pytest.raises(PartnerError, match="line 2: id 4 is unknown"):
        read_accepted(path, offered)


def test_another_version_is_refused_with_both_named(tmp_path):
    (tmp_path / "answer.csv").write_text("version\n2\n")
    with pytest.raises(PartnerError, match=r"version 2 of the files.* version 1"):
        check_version(tmp_path / "answer.csv")
