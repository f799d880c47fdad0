<nodes>
    <node id="gate" x="20" y="10"/>
    <node id="fork" x="40" y="10" radius="0"/>
    <node id="north" x="40" y="35"/>
    <node id="bend" x="40" y="-10" radius="0"/>
    <node id="east" x="60" y="-10"/>
</nodes>
