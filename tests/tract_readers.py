"""Tract files as nibabel, trx-python and VTK read and write them."""

import nibabel as nib
import numpy as np
from trx import trx_file_memmap
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkIOLegacy import vtkPolyDataReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter


def polydata(path):
    reader = vtkPolyDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def write_vtp(source, path, *settings):
    """A copy of a legacy VTK file in LPS, as Slicer would save it. `settings` name the writer's methods to call."""
    data, note = polydata(source), vtkStringArray()
    note.SetName("SPACE")
    note.InsertNextValue("LPS")
    data.GetFieldData().AddArray(note)
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.SetBlockSize(128)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


def read_independently(path):
    """Lines, and values for each line and each point."""
    if path.suffix == ".vtk":
        data = polydata(path)
        points = vtk_to_numpy(data.GetPoints().GetData())[vtk_to_numpy(data.GetLines().GetConnectivityArray())]
        values = [
            {group.GetArrayName(i): vtk_to_numpy(group.GetArray(i)) for i in range(group.GetNumberOfArrays())}
            for group in (data.GetCellData(), data.GetPointData())
        ]
        return np.split(points, vtk_to_numpy(data.GetLines().GetOffsetsArray())[1:-1]), *values
    file = (
        trx_file_memmap.load(str(path)).to_tractogram()
        if path.suffix == ".trx"
        else nib.streamlines.load(path).tractogram
    )
    per_point = {name: values.get_data() for name, values in file.data_per_point.items()}
    return file.streamlines, dict(file.data_per_streamline), per_point
