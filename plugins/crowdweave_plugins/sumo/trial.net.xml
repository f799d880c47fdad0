<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" walkingareas="true" limitTurnSpeed="5.50">

    <location netOffset="0.00,0.00" convBoundary="0.00,2.00,18.00,16.00" origBoundary="0.00,0.00,20.00,16.00" projParameter="!"/>

    <edge id=":corner_w0" function="walkingarea">
        <lane id=":corner_w0_0" index="0" allow="pedestrian" speed="2.78" length="2.83" width="4.00" shape="16.00,0.00 20.00,0.00 20.00,4.00 16.00,4.00 16.00,0.00"/>
    </edge>
    <edge id="long" from="west" to="corner" priority="-1" spreadType="center">
        <lane id="long_0" index="0" allow="pedestrian" speed="13.89" length="16.00" width="4.00" shape="0.00,2.00 16.00,2.00"/>
    </edge>
    <edge id="short" from="corner" to="north" priority="-1" spreadType="center">
        <lane id="short_0" index="0" allow="pedestrian" speed="13.89" length="12.00" width="4.00" shape="18.00,4.00 18.00,16.00"/>
    </edge>

    <junction id="corner" type="dead_end" x="18.00" y="2.00" incLanes="long_0" intLanes="" shape="16.00,0.00 20.00,0.00 20.00,4.00 16.00,4.00" customShape="1"/>
    <junction id="north" type="dead_end" x="18.00" y="16.00" incLanes="short_0" intLanes="" shape="20.00,16.00 16.00,16.00"/>
    <junction id="west" type="dead_end" x="0.00" y="2.00" incLanes="" intLanes="" shape="0.00,4.00 0.00,0.00"/>

    <connection from=":corner_w0" to="short" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="long" to=":corner_w0" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
