"""One small symmetric matrix, written by hand in each text format."""

import numpy as np

STIFFNESS = np.array([[4.5, -1.25, 0, 0], [-1.25, 3, -2e-3, 0], [0, -2e-3, 5e7, 1], [0, 0, 1, 2.5]])

MARKET = """\
%%MatrixMarket matrix coordinate real symmetric
% a comment, with 1.5 numbers
4 4 7
1 1 4.5
2 1 -1.25
2 2 3
3 2 -2.0e-3
3 3 5.0e7
4 3 1
4 4 2.5
"""

# The values touch, as Fortran's fields may.
HARWELL_BOEING = """\
A small stiffness matrix                                                SMALL
             4             1             1             2             0
RSA                        4             4             7             0
(16I1)          (16I1)          (4D11.5)
13578
1223344
0.45000D+01-.12500D+010.30000D+01-.20000D-02
0.50000D+080.10000D+010.25000D+01
"""

RUTHERFORD_BOEING = """\
A small stiffness matrix                                                small
             5             1             1             3
rsa                        4             4             7             0
(40i2)          (40i2)          (1p,3e12.4)
 1 3 5 7 8
 1 2 2 3 3 4 4
  4.5000E+00 -1.2500E+00  3.0000E+00
 -2.0000E-03  5.0000E+07  1.0000E+00
  2.5000E+00
"""

# One number to a line, and a load vector after the matrix.
ANSYS = (
    "Stiffness matrix in Harwell-Boeing format\n"
    + "".join(f"{count:14}" for count in (23, 5, 7, 7, 4))
    + "\nRSA           "
    + "".join(f"{count:14}" for count in (4, 4, 7, 0))
    + "\n(I14)           (I14)           (d25.15)            (d25.15)\nF                          1             4\n"
    + "".join(f"{index:14}\n" for index in (1, 3, 5, 7, 8, 1, 2, 2, 3, 3, 4, 4))
    + "".join(f"{value:25.15E}\n".replace("E", "D") for value in (4.5, -1.25, 3, -2e-3, 5e7, 1, 2.5, 9, 9, 9, 9))
)

CALCULIX = """\
1 1  4.5000e+00
1 2 -1.2500e+00
2 2  3.0000e+00
2 3 -2.0000e-03
3 3  5.0000e+07
3 4  1.0000e+00
4 4  2.5000e+00
"""

ABAQUS_COORDINATE = "".join(f"{i + 1} {j + 1} {STIFFNESS[i, j]: .15e}\n" for i, j in zip(*STIFFNESS.nonzero()))

# An internal node, a gap in the node numbers, and the degrees of freedom 1, 2 and 6 of a plane frame.
ABAQUS_NODES = """\
-1,1, -1,1,  4.5000e+00
7,1, -1,1, -1.2500e+00
7,1, 7,1,  3.0000e+00
7,6, 7,1, -2.0000e-03
7,6, 7,6,  5.0000e+07
120,2, 7,6,  1.0000e+00
120,2, 120,2,  2.5000e+00
"""

OP4 = """\
       4       4       6       2KAA     1P,5E16.9
       1       1       2
 4.500000000E+00-1.250000000E+00
       2       1       3
-1.250000000E+00 3.000000000E+00-2.000000000E-03
       3       2       3
-2.000000000E-03 5.000000000E+07 1.000000000E+00
       4       3       2
 1.000000000E+00 2.500000000E+00
       5       1       1
 1.000000000E+00
"""

# As punched: large fields, one triangle, and a scalar point.
DMIG = """\
$ the stiffness
DMIG    KAAX           0       6       2       0                       4
DMIG*   KAAX                           7               1
*                      7               1 4.500000000D+00
DMIG*   KAAX                           7               6
*                      7               1-1.250000000D+00
*                      7               6 3.000000000D+00
DMIG*   KAAX                         120               2
*                      7               6-2.000000000D-03
*                    120               2 5.000000000D+07
DMIG*   KAAX                        9001               0
*                    120               2 1.000000000D+00
*                   9001               0 2.500000000D+00
"""

TABLE = """\
4.5,-1.25,0,0
-1.25,3,-0.002,0
0,-0.002,5e7,1
0,0,1,2.5
"""

# Two retained nodes and an internal one, in that order. Four numbers fit a line, and load cases are comments.
SUBSTRUCTURE = """\
**
** GENERATION OF SUBSTRUCTURE Z7
*USER ELEMENT, NODES=         3, LINEAR
** ELEMENT NODES
**        120,          7,
**         -1
** NODE NUMBERS WHICH ARE NOT POSITIVE INDICATE Abaqus INTERNAL NODES.
          2,          6
          2,          1
*MATRIX,TYPE=STIFFNESS
  4.5000000000000    ,
 -1.2500000000000    ,  3.0000000000000
  0.0000000000000    , -.20000000000000E-02,  50000000.000000
  0.0000000000000    ,  0.0000000000000    ,  1.0000000000000    ,  2.5000000000000
"""

OPENFAST = """\
!A jacket
!with one mode
!Dimension: 4

!Mass Matrix (Units (kg,m))
 1.0e+00  0.0e+00  0.0e+00  0.0e+00
 0.0e+00  2.0e+00  0.0e+00  0.0e+00
 0.0e+00  0.0e+00  3.0e+00  0.0e+00
 0.0e+00  0.0e+00  0.0e+00  4.0e+00

!Stiffness Matrix (Units (N,m))
 4.50e+00 -1.25e+00  0.00e+00  0.00e+00
-1.25e+00  3.00e+00 -2.00e-03  0.00e+00
 0.00e+00 -2.00e-03  5.00e+07  1.00e+00
 0.00e+00  0.00e+00  1.00e+00  2.50e+00
"""

# As typed: free fields, a continuation, and lines that copy the one above.
DMIG_TYPED = """\
BEGIN BULK
DMIG,K,0,6,2
DMIG,K,1,1,,1,1,4.5,,+A
+A,2,1,-1.25
DMIG,K,2,1,,2,1,3.
=,=,*1,=,,=,=,-2.-3
=,=,=,=,,*1,=,5.+7
=,=,*1,=,,=,=,1.
=,=,=,=,,*1,=,*1.5
ENDDATA
"""

TEXTS = {
    "market": MARKET,
    "harwell-boeing": HARWELL_BOEING,
    "rutherford-boeing": RUTHERFORD_BOEING,
    "ansys": ANSYS,
    "calculix": CALCULIX,
    "abaqus-coordinate": ABAQUS_COORDINATE,
    "abaqus-nodes": ABAQUS_NODES,
    "op4": OP4,
    "dmig": DMIG,
    "table": TABLE,
}


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix
