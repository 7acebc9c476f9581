"""Load and draw each layer of a GeoPackage. Run by the Python that QGIS is installed for."""

import json
import sys

from osgeo import ogr
from qgis import core
from qgis.PyQt.QtCore import QSize

application = core.QgsApplication([], False)
application.initQgis()
found = {}
for name in [layer.GetName() for layer in ogr.Open(sys.argv[1])]:
    layer = core.QgsVectorLayer(f"{sys.argv[1]}|layername={name}", name, "ogr")
    found[name] = {"valid": layer.isValid()}
    if layer.isSpatial() and layer.featureCount():
        settings = core.QgsMapSettings()
        settings.setLayers([layer])
        settings.setDestinationCrs(layer.crs())
        settings.setExtent(layer.extent().buffered(0.01))
        settings.setOutputSize(QSize(500, 500))
        job = core.QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        image = job.renderedImage()
        image.save(f"{sys.argv[2]}/{len(found)}.png")
        found[name] |= {
            "styled": layer.loadDefaultStyle()[1],
            "renderer": layer.renderer().type(),
            "colours": len({image.pixel(x, y) for x in range(500) for y in range(0, 500, 3)}),
        }
print(json.dumps(found))
