import numpy as np
import pytest

from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.sensors import read_sensors

POINTS = [[0.25, 0.5], [1.0, -2.0]]


@pytest.fixture
def read(tmp_path):
    def read(text, axes=("x", "y"), encoding="utf-8"):
        (tmp_path / "sensors.csv").write_text(text, encoding=encoding)
        return read_sensors(tmp_path / "sensors.csv", axes)

    return read


def test_a_spreadsheet_export_gives_names_points_sigma_and_rows(read):
    text = "Hall 2\n\nY [m];Name;X (m);σ;Notes\n0,5;entrée;0,25;0,1;new\n\n-2;'=b;1;0,2\n"
    table = read(text, encoding="utf-16")
    assert table.names == ("entrée", "=b")
    assert table.points.tolist() == POINTS
    assert table.sigma.tolist() == [0.1, 0.2]
    assert table.lines == (4, 6)


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("x,y\n0.25,0.5\n1,-2", "xy"),
        ("x,y,z\n0.25,0.5,7\n1,-2,7", "xy"),
        ("x,y,z\n0.25,0,0.5\n1,0,-2", "xz"),
        ("x,y\n-,-\n0.25,0.5\n1,-2", "xy"),
        ("x,y,a,b,c,d\n0.25,0.5,p,q,r,s\nx,y,a,b,c,d\n1,-2,p,q,r,s", "xy"),
        ("x,z\n0.25,0.5\n1,-2", "xz"),
        ("x,y\n0.25,0.5\n1,-2", "xz"),
        ("x location,x,y\nleft,0.25,0.5\nright,1,-2", "xy"),
        (",x_m,y_m\n0,0.25,0.5\n1,1,-2", "xy"),
    ],
)
def test_coordinates_follow_the_domain_and_names_are_numbered(read, text, axes):
    table = read(text, tuple(axes))
    assert (table.points.tolist(), table.names, table.sigma) == (POINTS, ("s1", "s2"), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,4\n1.0,2", r"row 4: the location \(1, 2\) is given twice, first in row 2"),
        ("name,x,y\na,1,2\nA,3,4", "row 3: the name 'A' is given twice"),
        ("name,x,y\na,1,2\n,3,4", "row 3: the name is blank"),
        ("x,y\n1,2\n3,four", "row 3, column 'y'"),
        ("x,y\none,two\n3,4", "row 2, column 'x'"),
        ("name,x,y\na,,\nb,3,4", "row 2: x is blank"),
        ("x,y\n1,2\n3,inf", "row 3: y is inf"),
        ("x,y,sigma\n1,2,0", "row 2: sigma is 0"),
        ("x,y,simga\n1,2,1", "Did you mean 'sigma'"),
        ("x,y,z\n1,2,0\n3,4,1", "row 3: z is 1"),
        ("x (m),y (mm)\n1,2", "in m and mm"),
        ("x,X,y\n1,2,3", "two columns for x"),
        ("name,x\na,1", "no column y"),
        ("1,2\n3,4", "no header"),
        ("x,y\n", "no sensors"),
    ],
)
def test_a_bad_file_is_refused_by_row(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_array_of_locations_is_read_either_way_round(tmp_path):
    points = np.arange(10.0).reshape(5, 2)
    for saved in (points, points.T, np.column_stack([points, np.zeros(5)])):
        np.save(tmp_path / "s.npy", saved)
        np.testing.assert_array_equal(read_sensors(tmp_path / "s.npy", ("x", "y")).points, points)
    np.save(tmp_path / "s.npy", np.zeros((5, 4)))
    with pytest.raises(InputError, match=r"shape \(5, 4\)"):
        read_sensors(tmp_path / "s.npy", ("x", "y"))


def test_one_place_may_hold_sensors_that_read_different_things(read):
    table = read('x,y,Reads,cost\n1,2,p,1\n1,2,"U.x, U.y",2.5\n3,4,,1\n5,6,p+T | U,1')
    assert table.reads == (("p",), ("U.x", "U.y"), (), ("p", "T", "U"))
    assert table.cost.tolist() == [1, 2.5, 1, 1]
    with pytest.raises(InputError, match="given twice"):
        read("x,y,reads\n1,2,p T\n1,2,T p")
    with pytest.raises(InputError, match="row 2: cost is 0"):
        read("x,y,cost\n1,2,0")


@pytest.mark.parametrize("header", ["lat,lon,z", "Latitude (°N),Longitude (°E),depth", "y,x,note"])
def test_sensors_on_the_globe_have_longitude_and_latitude(read, header):
    table = read(f"{header}\n10,-170,1\n-20,200,5", ("lon", "lat"))
    assert table.points.tolist() == [[-170, 10], [200, -20]]
    with pytest.raises(InputError, match="latitude is 170"):
        read(f"{header}\n170,10,1", ("lon", "lat"))
