<!-- streets.net.xml is made from this file and streets.nod.xml. docs/guides/sumo.md gives the netconvert command. -->
<edges>
    <edge id="avenue" from="gate" to="fork" width="4" allow="pedestrian" spreadType="center"/>
    <edge id="station-road" from="fork" to="north" width="3" allow="pedestrian" spreadType="center"/>
    <edge id="hill" from="fork" to="bend" width="3" allow="pedestrian" spreadType="center"/>
    <edge id="alley" from="bend" to="east" width="2" allow="pedestrian" spreadType="center"/>
</edges>
